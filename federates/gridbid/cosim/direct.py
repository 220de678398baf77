"""The `direct` transport: every node in one loop."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from gridbid.cosim.nodes import Mail, PartyNode, PhysicsNode
from gridbid.cosim.plan import Plan
from gridbid.messages import PHYSICS
from gridbid.results.record import Record


def run_direct(
    plan: Plan, scratch: Path, write: Callable[[Record], None], reached: Callable[[int], None]
) -> None:
    with ExitStack() as stack:
        plants = [PhysicsNode(site, scratch) for site in plan.sites]
        for physics in plants:
            stack.callback(physics.shut)
        markets = [{name: PartyNode(site, name) for name in site.parties} for site in plan.sites]
        grid = None
        if plan.scenario.transmission:
            from gridbid.cosim.transmission import TransmissionNode

            grid = TransmissionNode(plan.scenario, [site.name for site in plan.sites])

        for period in range(plan.clock.periods + 1):
            reached(period)
            loads = [physics.open() for physics in plants]
            supplies = grid.reply(period, loads) if grid else [None]
            records = []
            for physics, parties, supply in zip(plants, markets, supplies, strict=True):
                above = (supply.price_per_kwh, supply.voltage_pu) if supply else (None, None)
                if record := physics.close(_negotiate(parties, period, physics.readings(*above))):
                    records.append(record)
            if records:
                write(grid.record(records) if grid else records[0])
            if period < plan.clock.periods:
                for physics in plants:
                    physics.run_period()


def _negotiate(parties: dict[str, PartyNode], period: int, mail: Mail) -> Mail:
    """Runs the rounds of one cycle. Returns the last message on each channel to the physics."""
    for_physics: Mail = {}
    called, round = set(parties), 0
    while called:
        turns = {
            name: party.call(period, round, _copies(mail, name))
            for name, party in parties.items()
            if name in called
        }
        mail = {c: message for turn in turns.values() for c, message in turn.outbox.items()}
        for_physics |= _copies(mail, PHYSICS)
        called = {name for channel in mail for name in channel.receivers if name != PHYSICS}
        called |= {name for name, turn in turns.items() if turn.wants_next_round}
        round += 1
    return for_physics


def _copies(mail: Mail, name: str) -> Mail:
    """As over HELICS, no two receivers share an array."""
    return {
        channel: channel.checked(vars(message)) if len(channel.receivers) > 1 else message
        for channel, message in mail.items()
        if name in channel.receivers
    }
