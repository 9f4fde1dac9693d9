-- The wrk script of the benchmark. Each request is head .. number .. tail. It defines no
-- response(), so wrk does not call Lua for responses. The numbers come in one of these orders:
--   zipf, uniform   the numbers in a file, drawn before the clock starts
--   unique          each number from the file's first upward, once
-- With a range size, a number is written as the byte range of that size which starts at it.
-- luacheck: globals setup init request delay done next_number

local DRAWS = 2 ^ 18

local function zipf(count)
  local sums, total = {}, 0
  for rank = 1, count do
    total = total + 1 / rank
    sums[rank] = total
  end
  return function()
    local point, low, high = math.random() * total, 1, count
    while low < high do
      local middle = math.floor((low + high) / 2)
      if sums[middle] < point then low = middle + 1 else high = middle end
    end
    return low
  end
end

local function uniform(count)
  return function() return math.random(count) end
end

function init(args)
  local head, tail, order, file = args[1], args[2], args[3], args[4]
  local pause_ms, seed, range_size = tonumber(args[5]), tonumber(args[6]), tonumber(args[7])
  local function format(number)
    if range_size == 0 then return string.format("%s%08d%s", head, number, tail) end
    return string.format("%s%d-%d%s", head, number, number + range_size - 1, tail)
  end

  local numbers = {}
  for line in io.lines(file) do numbers[#numbers + 1] = tonumber(line) end
  next_number = numbers[1]
  if pause_ms > 0 then
    delay = function() return pause_ms end
  end
  if order == "unique" then
    request = function()
      next_number = next_number + 1
      return format(next_number - 1)
    end
    return
  end

  math.randomseed(seed)
  local draw = (order == "zipf" and zipf or uniform)(#numbers)
  local requests, sequence, position = {}, {}, 0
  for rank, number in ipairs(numbers) do requests[rank] = format(number) end
  for i = 1, DRAWS do sequence[i] = requests[draw()] end
  request = function()
    position = position % DRAWS + 1
    return sequence[position]
  end
end

local only_thread

function setup(thread) only_thread = thread end

function done(summary, latency)
  local errors = summary.errors
  print(string.format(
    '{"requests": %d, "bytes": %d, "microseconds": %d, "p99": %d, "next": %d, "errors": ' ..
      '{"connect": %d, "read": %d, "write": %d, "status": %d, "timeout": %d}}',
    summary.requests, summary.bytes, summary.duration, latency:percentile(99),
    only_thread:get("next_number"),
    errors.connect, errors.read, errors.write, errors.status, errors.timeout))
end
