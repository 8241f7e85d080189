-- wrk calls no Lua for each request unless the script defines request, response or delay.

if os.getenv("WRK_BODY_FILE") then
  wrk.method = "POST"
  wrk.body = assert(io.open(os.getenv("WRK_BODY_FILE"), "rb")):read("*a")
end

if os.getenv("WRK_COOKIES") then
  local requests, turn = {}, 0
  function init()
    for cookie in os.getenv("WRK_COOKIES"):gmatch("%S+") do
      wrk.headers["Cookie"] = cookie
      table.insert(requests, wrk.format())
    end
  end
  function request()
    turn = turn % #requests + 1
    return requests[turn]
  end
end

function done(summary, latency)
  local errors = summary.errors
  io.write(string.format(
    '\n{"requests":%d,"microseconds":%d,"p50":%d,"p99":%d,' ..
    '"errors":{"connect":%d,"read":%d,"write":%d,"status":%d,"timeout":%d}}\n',
    summary.requests, summary.duration, latency:percentile(50), latency:percentile(99),
    errors.connect, errors.read, errors.write, errors.status, errors.timeout))
end
