"""One topic a module: functions from a model to a frozen result. Nothing here prints."""
