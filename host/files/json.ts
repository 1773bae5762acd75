// JSON as people edit it. No message quotes a value, since a file may hold keys.
import { type JSONVisitor, type ParseErrorCode, printParseErrorCode, visit } from 'jsonc-parser';
import { Malformed, wellFormed } from '../../src/errors.ts';
import { checkIsUnfenced } from './text.ts';

/** The parser that finds lines recurses. */
const MAX_DEPTH = 100;

const CAUSES: Partial<Record<ReturnType<typeof printParseErrorCode>, string>> = {
  InvalidCommentToken: 'JSON has no comments, so remove this one',
  InvalidSymbol: 'a key or a text must be in straight double quotes',
  InvalidNumberFormat: 'a number is malformed',
  UnexpectedEndOfNumber: 'a number is malformed',
  PropertyNameExpected: 'a key in double quotes is missing',
  ValueExpected: 'a value is missing',
  ColonExpected: 'a colon is missing after the key',
  CommaExpected: 'a comma is missing before this item',
  CloseBraceExpected: 'a closing } is missing',
  CloseBracketExpected: 'a closing ] is missing',
  EndOfFileExpected: 'there is more after the last closing bracket',
  UnexpectedEndOfString: 'a closing quote is missing',
  InvalidEscapeCharacter: 'a backslash must be written twice',
};

const lineAt = (text: string, offset: number): number => text.slice(0, offset).split('\n').length;

/** Visits the text. `onKey` also gets the offset of the same key's first use in its object. */
function walk(
  text: string,
  onKey: (key: string, offset: number, firstOffset: number) => void,
  onError: JSONVisitor['onError'] = () => {},
): void {
  const open: Map<string, number>[] = [];
  const begin = (): void =>
    wellFormed(open.push(new Map()) <= MAX_DEPTH, `it nests more than ${MAX_DEPTH} levels deep`);
  const end = (): void => void open.pop();
  const onObjectProperty = (key: string, offset: number): void => {
    const firstOffset = open.at(-1)?.get(key) ?? offset;
    open.at(-1)?.set(key, firstOffset);
    onKey(key, offset, firstOffset);
  };
  visit(
    text,
    {
      onObjectBegin: begin,
      onArrayBegin: begin,
      onObjectEnd: end,
      onArrayEnd: end,
      onObjectProperty,
      onError,
    },
    { disallowComments: true },
  );
}

function syntaxError(text: string, code: ParseErrorCode, offset: number): Malformed {
  const at = (place: number, cause: string): Malformed =>
    new Malformed(`it is not valid JSON on line ${lineAt(text, place)}: ${cause}`);
  const [before, rest] = [text.slice(0, offset).trimEnd(), text.slice(offset)];
  if (rest.trim() === '') return at(before.length, 'it ends too soon, so a bracket or more is missing');
  if (before.endsWith(',') && /^[\]}]/.test(rest))
    return at(before.length, 'remove the comma after the last item');
  if (/^-?(NaN|Infinity)/.test(rest)) return at(offset, 'NaN and Infinity are no numbers in JSON');
  const name = rest.startsWith('#') ? 'InvalidCommentToken' : printParseErrorCode(code);
  return at(offset, CAUSES[name] ?? 'a text holds a character that must be escaped');
}

/** Throws Malformed, with the line and the cause. Of a key that is written twice, the last value counts. */
export function parseJson(text: string): unknown {
  wellFormed(text.trim(), 'it is empty');
  checkIsUnfenced(text);
  try {
    return JSON.parse(text);
  } catch {
    const refuse = (code: ParseErrorCode, offset: number): never => {
      throw syntaxError(text, code, offset);
    };
    walk(text, () => {}, refuse);
    throw new Malformed('it is not valid JSON: check its quotes, commas and brackets');
  }
}

/** Throws Malformed for valid JSON in which an object has a key twice. */
export function checkKeysDiffer(text: string): void {
  walk(text, (key, offset, firstOffset) => {
    if (offset === firstOffset) return;
    const [first, second] = [lineAt(text, firstOffset), lineAt(text, offset)];
    const lines = first === second ? `line ${first}` : `lines ${first} and ${second}`;
    throw new Malformed(
      `the key ${JSON.stringify(key.slice(0, 64))} is written twice, on ${lines}: keep one`,
    );
  });
}
