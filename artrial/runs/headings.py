"""What each metric is called where people read it."""

#: Each metric's heading. Those that end in % are shown as percentages.
HEADINGS = {
    "type_1_error": "Type I error, %",
    "family_wise_error": "Any false claim, %",
    "power": "Power, %",
    "correct_selection": "Correct selection, %",
    "wrong_selection": "Wrong selection, %",
    "no_selection": "No selection, %",
    "superiority": "Ends in superiority, %",
    "equivalence": "Ends in equivalence, %",
    "futility": "Ends in futility, %",
    "inconclusive": "Inconclusive, %",
    "stopped_early": "Stops early, %",
    "patients": "Patients",
    "patients_on_inferior": "Patients on inferior arms",
    "share_of_patients_on_inferior": "Share of patients on them, %",
    "events": "Events",
    "events_on_inferior": "Events on inferior arms",
    "share_of_events_on_inferior": "Share of events on them, %",
    "wrong_imbalance": "A worse arm leads by a tenth, %",
    "smallest_arm": "Smallest arm",
    "duration": "Duration",
}
