"""The daemon's HTTP API and the operator's page. Both reach the rig through `service`."""
