"""Stock the sites of the demo's trial that uses kits."""

from datetime import timedelta

from randomization.kits import quarantine, runs, shipments, stock
from randomization.kits.models import today_at
from randomization.kits.spec import Filling, Order
from trialsite.trials.access import Access

KITS_PER_ARM = 80
FIRST_SHIPMENT_PER_ARM = 14
SECOND_SHIPMENT_PER_ARM = 4
LOW_STOCK = 9


def stock_sites(pharmacist: Access) -> None:
    """Make kits and ship enough of them for 24 patients in blocks by site.

    One kit is put in quarantine, and a second shipment is left on its way to the first site.
    """
    arms = [arm.code for arm in pharmacist.trial.arm_list]
    sites = list(pharmacist.trial.sites.all())
    fillings = {
        arm: Filling(
            count=KITS_PER_ARM, batch=f"B{4101 + index}", expires=today_at(None) + timedelta(700 + 90 * index)
        )
        for index, arm in enumerate(arms)
    }
    runs.generate(pharmacist, Order(arms=fillings))
    stock.set_limits(pharmacist, stock.Limits(low_stock=LOW_STOCK))
    for site in sites:
        sent = shipments.send(
            pharmacist,
            shipments.NewShipment(site=site.code, arms=dict.fromkeys(arms, FIRST_SHIPMENT_PER_ARM)),
        )
        shipments.receive(pharmacist, sent.number, shipments.Receipt())
    quarantine.hold(pharmacist, quarantine.Selection(codes=(sent.codes[0],), reason="The seal is broken."))
    shipments.send(
        pharmacist,
        shipments.NewShipment(site=sites[0].code, arms=dict.fromkeys(arms, SECOND_SHIPMENT_PER_ARM)),
    )
