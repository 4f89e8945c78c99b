import pytest

EARLY, MIDDLE, LATE = "2022-03-14", "2022-03-16", "2022-03-25"


@pytest.mark.parametrize(
    ("header", "arrival", "service"),
    [
        ("START_DATE,DATE_BOOKING_MADE,TCI_DATE", 0, 2),
        ("DOB,ReferralDate,DateSeen", 1, 2),
        ("arrival_time,service_start,service_end", 0, 1),
        ("Added to list,Surgery booked,Surgery date", 0, 2),
        ("Referral date,Target treatment date,Appointment", 0, 2),
        ("Referral date,Referral received date,Procedure date", 0, 2),
        ("Arrived,Triaged,Seen by doctor", 0, 2),
        ("arrival,start,end", 0, 1),
        ("Ref date,Consultant allocated,Appt date", 0, 2),
        ("Referred,Estimated surgery date,Admitted", 0, 2),
        ("Decision to admit,Admission date,Discharge date", 0, 1),
        ("Date of birth,Anmeldung,Behandlung", 1, 2),
        ("Treatment date,Referral date,Appointment date", 1, 2),
    ],
)
def test_the_likeliest_columns(read_lines, header, arrival, service):
    columns = read_lines(header, f"{EARLY},{MIDDLE},{LATE}").columns
    names = header.split(",")
    assert columns == {"arrival": names[arrival], "service": names[service]}


def test_the_choice_is_stated_with_the_others(read_lines):
    records = read_lines("Referred,Booked,Treated", f"{EARLY},{MIDDLE},{LATE}")
    assert records.notes == (
        "Took 'Referred' as the arrival and 'Treated' as the service, and not 'Booked'.",
    )


@pytest.mark.parametrize("header", ["Referred,Treated", "Dyddiad 1,Dyddiad 2"])
def test_service_follows_arrival_whatever_the_headers_say(read_lines, header):
    records = read_lines(header, f"{LATE},{EARLY}", f"{LATE},{MIDDLE}")
    assert records.waits.tolist() == [11, 9]
    assert "arrival" in records.diagnostics[0].options


def test_named_columns_are_never_swapped(refusal):
    assert refusal("a,b", f"{LATE},{EARLY}", arrival="a", service="b").code == "too_many_rejected"


def test_lengths_of_service_are_not_times(refusal):
    assert (
        refusal("arrival_time,service_time", "10.5,2", "20,3", "31,1").code == "too_many_rejected"
    )


@pytest.mark.parametrize(
    ("header", "role"),
    [
        ("Referred,Surgery date,Treatment date", "service"),
        ("Referral date,Arrival date,Treated", "arrival"),
        ("x,y,z", "arrival"),
    ],
)
def test_a_tie_is_refused(refusal, header, role):
    refused = refusal(header, f"{EARLY},{MIDDLE},{LATE}")
    assert (refused.code, refused.options) == ("ambiguous_column", (role,))
    assert header.split(",")[1] in refused.message


def test_a_discharge_is_a_doubtful_service(read_lines):
    assert (
        read_lines("Arrival,Discharge", f"{EARLY},{LATE}").diagnostics[0].code == "unclear_column"
    )
    assert read_lines("Arrival,Discharge,Days waited", f"{EARLY},{LATE},3").mean_wait == 3


def test_unreadable_dates_are_not_passed_over_in_silence(read_lines, refusal):
    records = read_lines("Referred,Appointment,Treatment date", f"{EARLY},{MIDDLE},week 3 of May")
    assert records.diagnostics[0].code == "likelier_column_unreadable"
    assert "'Jan-22' in 'Referred' (line 2)" in refusal("Referred,Treated", "Jan-22,Mar-22").message


def test_time_waited_so_far_is_doubted(read_lines):
    assert read_lines("Referred,Weeks waiting", f"{EARLY},3").diagnostics[0].code == "wait_so_far"


def test_a_named_time_column_keeps_its_own_date(read_lines):
    lines = ["Arrival date,Arrival time,Seen date,Seen time", f"{EARLY},09:00,{MIDDLE},09:00"]
    assert read_lines(*lines, arrival="Arrival time", service="Seen time").mean_wait == 2
    by_day = read_lines(*lines, arrival="Arrival date", service="Seen date")
    assert (by_day.tick, by_day.diagnostics[0].code) == (1, "time_column_not_used")
    assert read_lines(*lines, arrival="Arrival date").tick < 1
    assert read_lines(*lines, arrival=["Arrival date", "none"]).tick == 1


def test_times_of_day_written_as_numbers(read_lines):
    lines = ["date,in,seen", f"{EARLY},930,1015"]
    assert read_lines(*lines, arrival=["date", "in"], service="seen").mean_wait == 45
    assert (
        read_lines(*lines, arrival="in", service="seen").diagnostics[0].code
        == "numbers_may_be_times"
    )


def test_a_flag_is_not_a_removal_date(read_lines, refusal):
    lines = ["Referred,Treated,Removed", f"{EARLY},{LATE},0", f"{EARLY},,1"]
    assert read_lines(*lines).diagnostics[0].code == "removal_not_used"
    assert refusal(*lines, removal="Removed").code == "too_many_rejected"


def test_an_empty_service_column_is_not_passed_over(read_lines):
    records = read_lines("Referred,Booked,Treated", f"{EARLY},{MIDDLE},")
    assert (records.served, records.waiting) == (0, 1)
    assert records.describe()["mean_wait"] is None


def test_names_are_matched_loosely_and_misspellings_are_helped(read_lines, refusal):
    lines = ["Date  One,Date Two", f"{EARLY},{LATE}"]
    assert read_lines(*lines, arrival="date_one", service=[" DATE TWO"]).mean_wait == 11
    assert "did you mean 'Date Two'" in refusal(*lines, service="Date Tow").message
    assert refusal(*lines, arrival="Date Two", service="date two").code == "same_column"


def test_two_columns_of_one_name(refusal):
    lines = ["arrival,service,service", f"{EARLY},{MIDDLE},{LATE}"]
    assert refusal(*lines, service="service").code == "repeated_column"
    assert refusal(*lines).code == "ambiguous_column"


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"date_order": "dym"}, "unknown_name"),
        ({"time_unit": "fortnights"}, "unknown_name"),
        ({"where": "site"}, "not_a_condition"),
        ({"removed_if": "site!=A"}, "not_a_condition"),
        ({"arrival": ["a", "b", "c"]}, "too_many_values"),
        ({"classes": "1,1"}, "repeated_class"),
    ],
)
def test_bad_options(refusal, options, code):
    refused = refusal("arrival,service", "1,2", **options)
    assert (refused.code, refused.options) == (code, tuple(options))
