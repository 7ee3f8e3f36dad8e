"""The columns that any table over time may have."""

from zono_diffusion.tables.headers import TIME_UNITS, Field

TIME = Field(
    "time",
    "t timestamp time_stamp stamp ts datetime date_time epoch unix_time header_stamp sec secs "
    "seconds",
    TIME_UNITS,
)
TARGET = Field("target", "target_id tag tag_id tagid tag_name robot robot_id", required=False)
# When a recorder got the message, and the part of a stamp that is below a second.
ARRIVAL = Field("arrival", "arrival_time receive_time recv_time", TIME_UNITS, False, True)
FRACTION = Field("nanosec", "", TIME_UNITS, required=False)
FRAME = Field("frame", "frame_number", required=False, auxiliary=True)
VALID = Field("valid", "is_valid isvalid range_valid ok success", required=False, auxiliary=True)
INVALID = Field("invalid", "is_invalid failed timeout", required=False, auxiliary=True)
STATUS = Field("status", "range_status error_code flag flags", required=False, auxiliary=True)
FRAME_ID = Field("frame_id", required=False, auxiliary=True)
HELPERS = (ARRIVAL, FRACTION, FRAME, VALID, INVALID, STATUS)
