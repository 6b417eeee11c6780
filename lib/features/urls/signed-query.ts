import { createHmac, timingSafeEqual } from 'node:crypto';
import type { FileDownloadOptions } from '../download/download.interface.js';

/** The format's version. It differs from an upload token's, and is signed, so neither is the other. */
const VERSION = 'mpu1';
/** Matches a whole query. It has no character that a proxy or a host would encode or decode. */
const WHOLE_QUERY = /^file=mpu1\.([\w-]+)\.([\w-]{43})$/;

/** What a signed URL grants. The URL's holder can read it, but not change it. */
export interface Grant extends Pick<
  FileDownloadOptions,
  'filename' | 'contentType' | 'disposition' | 'cacheControl'
> {
  /** The name of the file's storage. Absent for the module's `storage`. */
  readonly storage?: string;
  readonly key: string;
  readonly expiresAt: number;
}

export function signQuery(grant: Grant, secrets: readonly string[]): string {
  const encoded = Buffer.from(JSON.stringify(grant)).toString('base64url');
  return `file=${VERSION}.${encoded}.${signatureOf(encoded, secrets[0]!)}`;
}

/** Returns what a query grants, or `undefined` if it is changed, expired or not ours. */
export function grantIn(query: string, secrets: readonly string[]): Grant | undefined {
  const [, encoded, signature] = WHOLE_QUERY.exec(query) ?? [];
  if (!encoded || !signature) return undefined;
  const isSignedWith = (secret: string): boolean =>
    timingSafeEqual(Buffer.from(signature), Buffer.from(signatureOf(encoded, secret)));
  if (!secrets.some(isSignedWith)) return undefined;
  const grant = JSON.parse(Buffer.from(encoded, 'base64url').toString()) as Grant;
  return Date.now() < grant.expiresAt ? grant : undefined;
}

function signatureOf(encoded: string, secret: string): string {
  return createHmac('sha256', secret).update(`${VERSION}.${encoded}`).digest('base64url');
}
