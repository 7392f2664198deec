"""Warning a pharmacist when kits that blinded staff can tell from the others are not a mix of the arms."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

from randomization.kits import shares
from randomization.kits.models import Kit
from trialsite.trials import disclosure
from trialsite.trials.models import Site, Trial

# Fewer codes than this can lie together by chance, so they stand out only beyond all the earlier ones.
FEW_CODES = 4


def count_arms(kits: Sequence[Kit]) -> Counter[str]:
    return Counter(kit.arm for kit in kits)


def dominant_arm(ratios: Mapping[str, int], counts: Counter[str]) -> str | None:
    """Give the code of the arm that most of these kits are of, or None if they are a fair mix."""
    [(arm, count)] = counts.most_common(1)
    return arm if count > shares.most_of(arm, counts.total(), ratios) else None


def shipment_warnings(
    trial: Trial, site: Site, counts: Counter[str], ratios: Mapping[str, int], *, pharmacy_only: bool
) -> list[str]:
    """List what the site's blinded staff could learn from a shipment of so many kits of each arm."""
    fault = _fault(trial, counts, ratios)
    if not fault:
        return []
    if not pharmacy_only:
        return [
            f"{fault} Blinded staff who receive them will know something about the treatment of each patient "
            "who gets one. Add kits of the other arms, or send them to the unblinded pharmacy only."
        ]
    if trial.shipments.filter(site=site, pharmacy_only=False).exists():
        return [
            f"{fault} Blinded staff at {site} could see the codes of an earlier shipment. If they noted "
            "them, they can tell which kits are new. Add kits of the other arms."
        ]
    return []


def direct_supply_warning(trial: Trial, kits: Sequence[Kit]) -> str | None:
    """Warn of the first site to which a packing run brings mostly one arm, without any shipment."""
    if not trial.is_double_blind:
        return None
    by_site = defaultdict(list)
    for kit in kits:
        if kit.site:
            by_site[kit.site].append(kit)
    for site, own in by_site.items():
        if dominant_arm(_open_ratios(trial), count_arms(own)):
            share = "all" if len({kit.arm for kit in own}) == 1 else "mostly"
            return (
                f"The kits for {site} are {share} of one arm. Blinded staff must not see which ones are new."
            )
    return None


def run_warnings(trial: Trial, kits: Sequence[Kit], earlier_codes: Collection[str]) -> list[str]:
    """Warn if a packing run is not a mix of the arms, and its codes stand out from the earlier ones.

    That is usual for the first kits of an added arm.
    """
    fault = _fault(trial, count_arms(kits), _open_ratios(trial))
    if not (fault and earlier_codes and _stand_out([kit.code for kit in kits], earlier_codes)):
        return []
    return [
        f"{fault} Their codes can be told from those of the earlier kits by their range or their length, so "
        "blinded members can group the patients who get them. Remove this packing run, and make one that "
        "has kits of every arm."
    ]


def _open_ratios(trial: Trial) -> dict[str, int]:
    return {arm.code: arm.ratio for arm in trial.open_arms}


def _fault(trial: Trial, counts: Counter[str], ratios: Mapping[str, int]) -> str:
    """Say in a sentence how these kits fail to be a mix. It is empty if they are one, or nobody is blind."""
    if disclosure.is_open_to_all(trial):
        return ""
    if arm := dominant_arm(ratios, counts):
        name = trial.arm_with_code(arm).name
        if counts[arm] == counts.total():
            return f"These kits are all of {name}."
        return f"These kits are mostly of one arm: {counts[arm]:,} of {counts.total():,} are of {name}."
    if absent := [trial.arm_with_code(code).name for code in ratios if code not in counts]:
        return f"None of these kits is of {' or '.join(absent)}."
    return ""


def _stand_out(codes: Sequence[str], earlier_codes: Collection[str]) -> bool:
    """Say whether no earlier code lies among these codes, when all are sorted by length and then by value."""
    first = min(map(_sort_key, codes))
    last = max(map(_sort_key, codes))
    earlier = [_sort_key(code) for code in earlier_codes]
    if len(codes) < FEW_CODES:
        return last < min(earlier) or first > max(earlier)
    return not any(first < key < last for key in earlier)


def _sort_key(code: str) -> tuple[int, str]:
    return len(code), code.upper()
