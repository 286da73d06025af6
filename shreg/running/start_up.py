"""Imported first by `shreg`, which Python loads whole before any line of the command runs."""

from shreg.running.signals import guard_start_up

guard_start_up()
