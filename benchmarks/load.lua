-- Arguments: a file with a path, a tab and a JSON body or none on each line; the line to begin at.
local requests, at, threads = {}, 0, {}
pending = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  local is_write = false
  for line in io.lines(args[1]) do
    local path, body = line:match("([^\t]*)\t(.*)")
    is_write = body ~= ""
    local headers = is_write and { ["Content-Type"] = "application/json" } or wrk.headers
    table.insert(requests, wrk.format(is_write and "POST" or "GET", path, headers, is_write and body or nil))
  end
  at = tonumber(args[2])
  if is_write then -- reading each reply would slow the reads, of which wrk itself counts the errors
    response = function(_, headers)
      if headers["Arke-Published"] then pending = pending + 1 end
    end
  end
end

function request()
  at = at % #requests + 1
  return requests[at]
end

function done(summary)
  local e = summary.errors
  local faults = e.connect + e.read + e.write + e.status + e.timeout + threads[1]:get("pending")
  print(string.format("%d %d %d", summary.requests, summary.duration, faults))
end
