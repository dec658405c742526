// Samples from the excerpts that encoding.py made. One is unpacked only when it comes into view.

const MISSING = -(2 ** 29);
const MOST_UNPACKED = 24;
const unpacked = new Map();

async function unpack(excerpt) {
  const stream = new Blob([bytesOf(excerpt.bytes)]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const size = planes.length / 4;
  const length = excerpt.stop - excerpt.start;
  return excerpt.levels.map((level, row) => {
    const values = new Float64Array(length);
    for (let index = 0, count = 0; index < length; index++) {
      const at = row * length + index;
      const zigzag =
        planes[at] | (planes[size + at] << 8) | (planes[2 * size + at] << 16) | (planes[3 * size + at] << 24);
      count += (zigzag >>> 1) ^ -(zigzag & 1);
      values[index] = count === MISSING ? NaN : level + count * excerpt.step;
    }
    return values;
  });
}

function median(values) {
  const known = values.filter((value) => !Number.isNaN(value)).sort();
  return known[known.length >> 1];
}

// Leads x time, each lead less its median, and NaN where the page has no sample.
async function readSignal(span) {
  const count = report.leads.length;
  const rows = Array.from({ length: 2 * count }, () => new Float64Array(span.stop - span.start).fill(NaN));
  if (unpacked.size > MOST_UNPACKED) unpacked.clear();
  for (const excerpt of report.excerpts.filter((one) => overlap(one, span))) {
    if (!unpacked.has(excerpt)) unpacked.set(excerpt, unpack(excerpt));
    const start = Math.max(span.start, excerpt.start);
    (await unpacked.get(excerpt)).forEach((values, row) => {
      rows[row].set(values.subarray(start - excerpt.start, span.stop - excerpt.start), start - span.start);
    });
  }
  const [cleaned, removed] = [rows.slice(0, count), rows.slice(count)];
  const raw = cleaned.map((values, lead) => values.map((value, index) => value + removed[lead][index]));
  // The recorded lead takes its zero from the cleaned one, so that an artifact does not shift it.
  const zeros = cleaned.map(median);
  const rawZeros = zeros.map((zero, lead) => zero + median(removed[lead]));
  const less = (leads, levels) => leads.map((values, lead) => values.map((value) => value - levels[lead]));
  return {
    raw: less(raw, rawZeros),
    cleaned: less(cleaned, zeros),
    removed: less(removed, removed.map(median)),
  };
}

function leftOutOf(span) {
  const gaps = [];
  let start = span.start;
  for (const excerpt of report.excerpts.filter((one) => overlap(one, span))) {
    gaps.push({ start, stop: excerpt.start });
    start = excerpt.stop;
  }
  gaps.push({ start, stop: Math.min(span.stop, report.frames) });
  return gaps.filter((gap) => gap.start < gap.stop);
}

// Whether the page has enough of a span to be worth opening: half of it, or a second.
function hasSignal(span) {
  const length = span.stop - span.start;
  const shown = leftOutOf(span).reduce((rest, gap) => rest - (gap.stop - gap.start), length);
  return shown >= Math.min(length / 2, report.rateHz);
}
