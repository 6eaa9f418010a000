"""Headings and codes of English, German and Prophet extracts. They are proposed, never assumed."""

HEADINGS = {
    "policy_id": "policy_number policy_no policy_nr pol_number pol_num pol_no pol_id policy_ref "
    "contract_id contract_number contract_no point_id vsnr vs_nummer vnr versicherungsnummer "
    "versicherungsscheinnummer vertragsnummer vertragsnr vertrag policennummer policennr police "
    "polnr policy contract id",
    "cover_id": "cover_no cover_number coverage_id benefit_id slice scheibe baustein vertragsteil",
    "tariff": "tariff_code tarif tarifcode tarifkennung tarifbezeichnung product_code prod_code "
    "prod_name plan_code plan product produkt",
    "status": "policy_status pol_status vertragsstatus vertragszustand zustand",
    "sex": "gender sex_1 geschlecht geschl geschlecht_vp geschlecht_vp1",
    "sex_2": "gender_2 geschlecht_2 geschlecht_vp2",
    "birth_date": "date_of_birth dob born geburtsdatum geb_datum gebdat geburtstag geboren",
    "birth_date_2": "date_of_birth_2 dob_2 geburtsdatum_2 gebdat_2",
    "entry_age": "age_at_entry issue_age age_at_issue age_entry eintrittsalter",
    "entry_age_2": "age2_atentry age_at_entry_2 issue_age_2 eintrittsalter_2",
    "start_date": "issue_date commencement_date inception_date entry_date effective_date start "
    "beginn versicherungsbeginn vertragsbeginn versbeginn beginndatum",
    "end_date": "maturity_date expiry_date ablauf ablaufdatum versicherungsende vertragsende ende",
    "term_years": "term policy_term pol_term_y pol_term laufzeit versicherungsdauer dauer",
    "premium_years": "premium_term prem_term prem_paybl_y prem_term_y premium_paying_term ppt "
    "beitragszahlungsdauer beitragsdauer zahldauer zahlungsdauer bzd",
    "deferral_years": "deferral deferment deferred_period defer_per_y aufschubzeit aufschubdauer",
    "duration_months": "durationif_m duration_mth duration_m months_in_force",
    "duration_years": "durationif_y duration_y years_in_force",
    "frequency": "premium_frequency prem_freq payment_frequency payment_mode premium_mode freq "
    "zahlweise zahlungsweise zw",
    "sum_insured": "sum_assured face_amount sa versicherungssumme verssumme vs summe",
    "maturity_sum": "maturity_benefit erlebensfallsumme erlebensfallleistung",
    "bonus_sum": "vested_bonus accrued_bonus init_decb_if bonussumme",
    "premium": "instalment installment modal_premium zahlbeitrag beitragsrate beitrag "
    "prämie praemie",
    "yearly_premium": "annual_premium annual_prem ann_prem jahresbeitrag "
    "jahresprämie jahrespraemie",
    "count": "policy_count init_pols_if no_pols number_of_policies anzahl stückzahl",
    "extra_mortality": "übersterblichkeit uebersterblichkeit",
    "legacy_reserve": "reserve policy_value math_res deckungskapital deckungsrückstellung "
    "deckungsrueckstellung dk",
    "legacy_surrender": "surrender_value cash_value rückkaufswert rueckkaufswert rkw",
    "legacy_paid_up_sum": "paid_up_sum paid_up_value beitragsfreie_summe",
}
"""For each of our columns, the likeliest heading first."""

_SEXES = {"M": "männlich maennlich mann man", "F": "w weiblich frau woman"}
CODES: dict[str, dict[str, str]] = {
    "sex": _SEXES,
    "sex_2": _SEXES,
    "status": {
        "active": "aktiv beitragspflichtig bpfl premium_paying inforce",
        "paid_up": "beitragsfrei beitragsfreigestellt bfr pup pu",
    },
    "frequency": {
        "1": "j jährlich jaehrlich y a",
        "2": "h halbjährlich halbjaehrlich",
        "4": "v vierteljährlich vierteljaehrlich q",
        "12": "m monatlich",
        "single": "e einmalig einmalbeitrag sp",
    },
    "death_benefit": {},
}
"""Digits are left out on purpose: 0 is a man in one system and a woman in the next."""
