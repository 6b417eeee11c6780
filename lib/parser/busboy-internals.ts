import busboy from 'busboy';
import type { RawHeaders } from '../common/interfaces/parser.interface.js';

// busboy's public events lose data: they carry no part headers, drop parts with an unusual
// disposition, cannot decode most charsets, and cut off content that starts like the delimiter.
// busboy's delimiter search and header-line parser are sound, so we use those two directly. Both
// are private, which is why busboy is pinned to one version and only this file accesses them.

export type OnSearchResult = (
  isMatch: boolean,
  data: Buffer | undefined,
  start: number,
  end: number,
  /** False when `data` is a scratch buffer that the search will overwrite. */
  isDataSafe: boolean,
) => void;

export interface DelimiterSearch {
  push(chunk: Buffer): void;
  /** Reports the bytes held back as the possible start of a delimiter. */
  destroy(): void;
}

export interface HeaderLineParser {
  /** Parses the next bytes of a header block. Returns -1 for a malformed line. */
  push(chunk: Buffer, start: number, end: number): number;
}

interface BusboyInternals {
  DelimiterSearch: new (delimiter: Buffer, onResult: OnSearchResult) => DelimiterSearch;
  HeaderLineParser: new (onHeaders: (headers: RawHeaders) => void) => HeaderLineParser;
}

interface Probe {
  write(chunk: string): void;
  _bparser?: { push?: unknown } | null;
  _hparser?: { push?: unknown } | null;
}

function findInternals(): BusboyInternals {
  const probe = busboy({ headers: { 'content-type': 'multipart/form-data; boundary=b' } }) as Probe;
  // The header parser is only attached while busboy is inside a part's headers.
  probe.write('--b\r\nname');
  const { _bparser: search, _hparser: headers } = probe;
  if (typeof search?.push !== 'function' || typeof headers?.push !== 'function') {
    throw new Error('nestjs-multipart needs busboy 1.6.0 exactly; remove any override of it');
  }
  return {
    DelimiterSearch: search.constructor,
    HeaderLineParser: headers.constructor,
  } as BusboyInternals;
}

export const busboyInternals = findInternals();
