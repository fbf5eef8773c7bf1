"""Alarms: what raises them, their order, and their acknowledgement. Views only show them."""

from monitor.alarms.alarm import Alarm, Priority
from monitor.alarms.board import AlarmBoard
from monitor.alarms.settings import AlarmSettings, Limit

__all__ = ["Alarm", "AlarmBoard", "AlarmSettings", "Limit", "Priority"]
