"""What the queries of paged routes share."""

from typing import Annotated

from pydantic import Field

from arke.model import limits

Limit = Annotated[int, Field(ge=1, le=limits.PAGE_ITEMS)]
Offset = Annotated[int, Field(ge=0, lt=2**53)]
