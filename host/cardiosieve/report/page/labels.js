// The user's answers. The browser remembers them for this page; saving writes the file that labels.py reads.

const STORAGE_KEY = `cardiosieve-labels-${find("#data").dataset.fingerprint}`;
const answers = new Map(); // component -> "signal" or "artifact"
let atRisk = false;

try {
  for (const [index, answer] of JSON.parse(localStorage.getItem(STORAGE_KEY)) ?? []) {
    answers.set(report.components[index], answer);
  }
} catch {
  // A browser may refuse storage to local files; the page then starts with no labels.
}

function setAnswer(component, answer) {
  if (answer) answers.set(component, answer);
  else answers.delete(component);
  try {
    const entries = [...answers].map(([one, given]) => [report.components.indexOf(one), given]);
    localStorage.setItem(STORAGE_KEY, JSON.stringify(entries));
  } catch {
    atRisk = true;
  }
}

function saveLabels() {
  const labels = report.components
    .filter((one) => answers.has(one))
    .map((component) => {
      const { start, stop, rank, removed, confidence } = component;
      const features = [...signedBytesOf(component.features)];
      const { name: recording, model } = report;
      return {
        label: answers.get(component),
        recording,
        start,
        stop,
        rank,
        removed,
        confidence,
        model,
        features,
      };
    });
  const file = new Blob([`${JSON.stringify({ ...report.labelsFile, labels })}\n`], {
    type: "application/json",
  });
  const stem = report.name
    .split(/[\\/]/)
    .at(-1)
    .replace(/\.\w+$/, "");
  element("a", { href: URL.createObjectURL(file), download: `${stem}-labels.json` }).click();
  atRisk = false;
}

addEventListener("beforeunload", (leaving) => atRisk && answers.size && leaving.preventDefault());
