// Finds a file's mutants, and puts them all into its text, each behind a switch (switches.ts).
import { parseAst } from 'vitest/node';
import { ALL_CHECKS } from './targets.ts';

const MOVED = { '<': '<=', '<=': '<', '>': '>=', '>=': '>', '===': '=== 1 +', '!==': '!== 1 +' };
const NUMERIC_NAME = /^(length|size|layer|iteration|top|lock|epoch)$/;
const ASSERTION = /^(wellFormed|rule)$/;
const SIGNATURE_CHECK = /\.(consensus|isSigned|ofDecision)$/;
const JOURNAL_CALL = /\bjournal\.(record\w*|restart)$/;
const JOURNAL_STEP = /(store\.write|writes\.push|records\.set)$/;
const NAMED = ['FunctionDeclaration', 'MethodDefinition', 'Property', 'VariableDeclarator'];
const LONGEST_QUOTE = 56;

const isNumeric = (node) =>
  ['number', 'bigint'].includes(typeof node.value) ||
  (node.type === 'BinaryExpression' && '+-*%'.includes(node.operator)) ||
  NUMERIC_NAME.test(node.name ?? (node.expression ?? node).property?.name ?? '');

const isLogical = (node, operator) => node.type === 'LogicalExpression' && node.operator === operator;
const operands = (node, operator) =>
  isLogical(node, operator) ? [node.left, node.right].flatMap((side) => operands(side, operator)) : [node];

/** Each node with its ancestors, outermost first. */
function* walk(node, path = []) {
  yield [node, path];
  for (const child of Object.values(node).flat()) if (child?.type) yield* walk(child, [...path, node]);
}

/** The function, method or guard in which a node stands. */
function ownerOf(path) {
  const isFunction = (node) => /Function/.test((node.init ?? node.value ?? node).type);
  const named = path.filter((node) => NAMED.includes(node.type));
  const guard = named[named.findIndex((node) => node.key?.name === 'guards') + 1 || named.length];
  const owner = guard ?? named.findLast(isFunction) ?? named.at(-1);
  return (owner?.id ?? owner?.key)?.name ?? 'top';
}

/** A site is a node, the words for its mutants, and the call that goes around it. */
function* sitesAt(node, path, file, source) {
  const text = ({ start, end }) => source.slice(start, end).replace(/\s+/g, ' ').trim();
  const site = (kind, at, changes, around) => ({ kind, node: at, changes, around });
  const forced = (at, value) =>
    site('check', at, [`without ${text(at)}`], (id) => [`$m.force(${id}, ${value}, `, ')']);
  const callee = node.type === 'CallExpression' ? text(node.callee) : '';
  const isJournal = file.endsWith('/journal.ts');

  if (
    node.type === 'Property' &&
    path.at(-2)?.key?.name === 'guards' &&
    !/^question\b/.test(text(node.value))
  )
    yield site('guard', node.value, ['always', 'never'], (id) => [`$m.guard(${id}, `, ')']);

  if (node.type === 'BinaryExpression' && node.operator in MOVED) {
    const { left, operator, right } = node;
    if (operator.length < 3 || ((isNumeric(left) || isNumeric(right)) && right.name !== 'undefined')) {
      const at = source.indexOf(operator, left.end);
      const change = `${text({ ...node, end: at })} ${MOVED[operator]} ${text({ ...node, start: at + operator.length })}`;
      yield { ...site('comparison', node, [change], (id) => [`$m.compare(${id}, `, ')']), operator, at };
    }
  }

  if (ASSERTION.test(callee)) for (const part of operands(node.arguments[0], '&&')) yield forced(part, true);
  if (SIGNATURE_CHECK.test(callee)) yield forced(node, true);
  if (node.type === 'IfStatement' && /^(Return|Throw)/.test(node.consequent.type))
    for (const part of operands(node.test, '||')) yield forced(part, false);
  if (ALL_CHECKS.includes(file) && isLogical(node, '&&') && !isLogical(path.at(-1), '&&'))
    for (const part of operands(node, '&&')) yield forced(part, true);

  const skipped = (at, around) => site('write', at, [`without ${text(at)}`], around);
  const slots = JOURNAL_CALL.test(callee) && node.arguments[1]?.elements;
  if (slots) for (const slot of slots) yield skipped(slot, (id) => [`...($m.skips(${id}) ? [] : [`, '])']);
  else if (JOURNAL_CALL.test(callee) || (isJournal && JOURNAL_STEP.test(callee)))
    yield skipped(node, (id) => [`($m.skips(${id}) ? Promise.resolve() : `, ')']);
  if (isJournal && node.key?.name === 'sync')
    yield site('write', node.value, ['without its flush'], (id) => [`$m.force(${id}, false, !!`, ')']);
}

/** Mutants are numbered from `firstId`. A name holds no line number, so it outlasts edits around it. */
export function instrument({ file, subsystem, only }, source, firstId) {
  const [mutants, edits] = [[], []];
  for (const [node, path] of walk(parseAst(source, { lang: 'ts' }))) {
    for (const site of sitesAt(node, path, file, source)) {
      if (only && site.kind !== only) continue;
      const { start, end } = site.node;
      const [before, after] = site.around(firstId + mutants.length);
      // Where two calls begin or end at one place, the one found first is the outer.
      edits.push(
        { at: start, rank: edits.length, text: before },
        { at: end, rank: -edits.length - 1, text: after },
      );
      const { operator, at } = site;
      if (operator) edits.push({ at, rank: 0, cut: operator.length, text: `, '${operator}', ` });
      for (const change of site.changes) {
        const stem = `${file.replace(/\.ts$/, '')} ${ownerOf([...path, node])}: ${change.slice(0, LONGEST_QUOTE).trim()}`;
        const twins = mutants.filter((other) => other.stem === stem).length;
        const name = twins > 0 ? `${stem} (${twins + 1})` : stem;
        mutants.push({ id: firstId + mutants.length, name, stem, file, subsystem, kind: site.kind });
      }
    }
  }
  const code = edits
    .sort((a, b) => b.at - a.at || b.rank - a.rank)
    .reduce((all, { at, cut = 0, text: added }) => all.slice(0, at) + added + all.slice(at + cut), source);
  return { code, mutants };
}
