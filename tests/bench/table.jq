# Turns the samples that tools/bench took into one line of a Markdown table.
# A sample is {driver, value, reference, seconds}. `value` is null if the run failed.

def median: sort | (.[(length - 1) / 2 | floor] + .[length / 2 | floor]) / 2;

# Three significant digits, and no more than two decimals.
def brief:
  (if fabs >= 100 then 1 elif fabs >= 10 then 10 else 100 end) as $scale
  | (. * $scale | round) / $scale + 0 | tostring;

def duration:
  if . <= 0 then ""
  elif . < 1e-6 then "\(. * 1e9 | brief) ns"
  elif . < 1e-3 then "\(. * 1e6 | brief) µs"
  elif . < 1 then "\(. * 1e3 | brief) ms"
  else "\(brief) s"
  end;

def failed: any(.value == null or .reference == null);

def cell:
  if length == 0 then "not run"
  elif failed then "failed"
  else
    map(.value / .reference)
    | (median | brief) + (if min == max then "" else " (\(min | brief) to \(max | brief))" end)
  end;

def of($driver): map(select(.driver == $driver));

[
  $name,
  $description,
  $target,
  (of($ours) | cell),
  (of("lavapipe") | cell),
  (of("swiftshader") | cell),
  (of($ours) | if failed then "" else map(.seconds) | median | duration end)
]
| "| " + join(" | ") + " |"
