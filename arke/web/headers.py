"""The headers that every reply of a kind carries."""

FOR_WRITES = {"X-Content-Type-Options": "nosniff"}
FOR_READS = FOR_WRITES | {"Access-Control-Allow-Origin": "*", "Access-Control-Expose-Headers": "*"}
PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, HEAD",
    "Access-Control-Allow-Headers": "Accept-Datetime, Content-Type, If-None-Match, If-Range, Range",
    "Access-Control-Max-Age": "86400",
}
