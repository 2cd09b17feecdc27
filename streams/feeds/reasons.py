"""Reasons for a reject. They are stored, and they label a metric."""

BAD_EVENTS = ("bad_event", "bad_epc", "bad_time", "bad_clock", "bad_parent")
UNKNOWN_NAMES = ("unknown_reader", "unknown_product", "unknown_installation")
BAD_FEED = "bad_feed"
TOO_LARGE = "too_large"
ROLLED_BACK = "rolled_back"  # a whole EPCIS capture
UNSUPPORTED = "unsupported"  # valid input that cannot change stock, whatever the chain file says
FORBIDDEN = "forbidden"  # a confirm without the planner's right
SECOND_TRIES = (*BAD_EVENTS, *UNKNOWN_NAMES, BAD_FEED, ROLLED_BACK)  # a mended chain file may help these
