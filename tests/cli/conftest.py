from tests.support.ingesting import keyed, sheet

__all__ = ["keyed", "sheet"]
