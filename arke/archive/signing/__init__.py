"""The signed log: checkpoints over the published changes, their witnesses, and receipts."""
