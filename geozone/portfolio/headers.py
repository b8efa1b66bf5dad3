"""What policy and claims systems usually call their columns."""

import re
import unicodedata
from collections.abc import Sequence

_NUMBER = "(id|no|nr|nbr|num|number|ref|reference|key)"
_DATE = "(date|dt)"
_OF_COVER = "(cover|coverage|policy|pol|term|risk|exposure|valid)?"
#: For each option, patterns in order of preference. See `_plain` for how headers are compared.
_USUAL = {
    "district": "district (risk|garaging)?(postcode|postalcode|zip|zipcode|zip5|plz|pc4|pc6|fsa) "
    "codepostal postleitzahl commune insee county territory region",
    "exposure": "exposure expo earnedexposure policyyears duration years",
    "start": f"{_OF_COVER}(start|from|begin|effective|eff){_DATE}? {_DATE}(start|from|debut|effet) "
    f"{_OF_COVER}inception{_DATE}? (versicherungs)?beginn ingangsdatum",
    "end": f"{_OF_COVER}(end|to|until){_DATE}? {_DATE}(end|to|fin) "
    f"{_OF_COVER}(expiry|expiration){_DATE}? exp{_DATE} ende ablauf einddatum",
    "claims": "claims nclaims claimcount claimnb numclaims numberofclaims",
    "cost": "cost amount claimamount claimcost (total)?incurred(amount)? totalcost loss losses "
    "(paid|payment|transaction|movement)(amount)? montant betrag",
    "mean_cost": "meancost average averagecost avgcost severity",
    "pred_claims": "predclaims predictedclaims expectedclaims",
    "pred_frequency": "predfrequency predfreq predictedfrequency expectedfrequency",
    "pred_mean_cost": "predmeancost predseverity predsev predictedseverity expectedseverity",
    "premium": "(pred|predicted|expected)?purepremium (pred|predicted|expected)(cost|loss) "
    "(technical|risk|earned)premium (total|written|gross|net)?premium prime pramie",
    "period": "period (accident|acc|calendar|cal|exposure|loss|crop)(year|yr|period|quarter) ay "
    "year yr (policy|pol|underwriting|uw|fiscal)(year|yr|period) uwy quarter annee exercice jahr "
    "jaar anno",
    "shape_name": "name nom naam nombre (place|district|area|city|town)(name)? gen libelle",
    "lat": "lat latitude",
    "lon": "lon long lng longitude",
    "policy_key": f"(policy|pol|contract|police|polis|vertrag){_NUMBER}? "
    f"{_NUMBER}(policy|pol|police)",
    "claim_id": f"(claim|clm|loss|sinistre|schaden?|dossier){_NUMBER} "
    "(id|no|num|ref)(claim|sinistre) schadennummer schadenummer claim",
    "loss_date": f"(loss|accident|acc|occurrence|incident|event|claim){_DATE} "
    "dateof(loss|accident|occurrence|incident|claim) dol date(de)?(survenance|sinistre) "
    "schaden?datum",
}


def _plain(name: str) -> str:
    """A header in plain small letters and digits."""
    letters = unicodedata.normalize("NFKD", name.replace("#", "no")).casefold()
    return re.sub("[^a-z0-9]", "", letters)


def usual_columns(option: str, names: Sequence[str]) -> list[str]:
    """The headers that could hold an option's column, the likeliest first."""
    patterns = _USUAL[option].split()
    return [name for usual in patterns for name in names if re.fullmatch(usual, _plain(name))]


def names_a_claim_number(name: str) -> bool:
    return bool(usual_columns("claim_id", [name]))
