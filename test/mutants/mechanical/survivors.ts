// Reads the list of survivors from its page, so that the reasons stand once.
import { readFileSync } from 'node:fs';

/** A row is `| `file` | `mutant`<br>`mutant` | reason |`. */
function namesUnder(page, heading) {
  const section = page.split(/^#+ /m).find((part) => part.startsWith(heading)) ?? '';
  const rows = [...section.matchAll(/^\| `(.+?)` \| (`.+?`) \| \S.* \|$/gm)];
  return rows.flatMap(([, file, mutants]) =>
    mutants.split('<br>').map((mutant) => `${file} ${mutant.slice(1, -1).replaceAll('\\|', '|')}`),
  );
}

const HEADINGS = { equivalent: 'Equivalent mutants', wasteful: 'Wasteful mutants', gap: 'Gaps' };

/** Each listed mutant's label, by its name. */
export function readLabels(page = readFileSync('docs/mutants.md', 'utf8')) {
  return new Map(
    Object.entries(HEADINGS).flatMap(([label, heading]) =>
      namesUnder(page, heading).map((name) => [name, label]),
    ),
  );
}
