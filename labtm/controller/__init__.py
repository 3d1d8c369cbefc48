"""Everything that can be done with a bench. The window, the terminal and scripts all go here."""

from labtm.controller.connection import check_bench
from labtm.controller.controller import Controller
from labtm.controller.status import Activity, BenchStatus, CampaignProgress, Problem

__all__ = ["Activity", "BenchStatus", "CampaignProgress", "Controller", "Problem", "check_bench"]
