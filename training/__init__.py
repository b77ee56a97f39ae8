"""Makes the suppressor's weights. docs/model.md describes the network and the command."""
