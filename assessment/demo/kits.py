"""Stock for the demo's trial with kits."""

from datetime import timedelta

from randomization.kits import quarantine, runs, shipments, stock
from randomization.kits.models import today_at
from randomization.kits.spec import Filling, Order
from trialsite.trials.access import Access

MADE = 80
SENT = 14
SENT_LATER = 4
LOW = 9


def stock_sites(pharmacist: Access) -> None:
    """Enough for 24 patients in blocks by site, with a shipment left on the way to the first site."""
    arms = [arm.code for arm in pharmacist.trial.arm_list]
    sites = list(pharmacist.trial.sites.all())
    fillings = {
        arm: Filling(count=MADE, batch=f"B{4101 + at}", expires=today_at(None) + timedelta(700 + 90 * at))
        for at, arm in enumerate(arms)
    }
    runs.generate(pharmacist, Order(arms=fillings))
    stock.set_limits(pharmacist, stock.Limits(low_stock=LOW))
    for site in sites:
        sent = shipments.send(
            pharmacist, shipments.NewShipment(site=site.code, arms=dict.fromkeys(arms, SENT))
        )
        shipments.receive(pharmacist, sent.number, shipments.Receipt())
    quarantine.hold(pharmacist, quarantine.Selection(codes=(sent.codes[0],), reason="The seal is broken."))
    shipments.send(
        pharmacist, shipments.NewShipment(site=sites[0].code, arms=dict.fromkeys(arms, SENT_LATER))
    )
