// A search is a place in the page's address, so a link to one can be shared.
import type { ComponentChildren, JSX } from 'preact';

export const SEARCH = '#search?';

export const searchParams = (): URLSearchParams =>
  new URLSearchParams(location.hash.startsWith(SEARCH) ? location.hash.slice(SEARCH.length) : '');

export const hrefOf = (query: string | number, from?: number): string =>
  SEARCH + new URLSearchParams({ q: String(query), ...(from !== undefined && { from: String(from) }) });

interface LinkProps {
  to: string | number;
  from?: number;
  children: ComponentChildren;
}

export const Link = ({ to, from, children }: LinkProps): JSX.Element => (
  <a href={hrefOf(to, from)}>{children}</a>
);

/** A hash or an address. It is whole even where a table clips it, so it can be copied. */
export const Id = ({ id, to = id }: { id: string; to?: string | number }): JSX.Element => (
  <a class="id" href={hrefOf(to)} title={id}>
    {id}
  </a>
);

/** Not for users' text: a memo must not pass for the page's own link. */
export const withLinks = (text: string): ComponentChildren =>
  text.split(/\b(sphx1\w{38})\b/).map((part, i) => (i % 2 === 1 ? <Id id={part} /> : part));
