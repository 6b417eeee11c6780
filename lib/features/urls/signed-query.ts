import { isSigned, sign } from '../../common/utils/hmac.js';
import type { FileDownloadOptions } from '../download/download.interface.js';

/** The format's version. The signature covers it, so an upload token cannot pass as a URL. */
const VERSION = 'mpu1';
/** Matches a whole query, which has no character that a proxy would encode or decode. */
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
  return `file=${VERSION}.${encoded}.${sign(`${VERSION}.${encoded}`, secrets)}`;
}

/** Returns what a query grants, or `undefined` if it is changed, expired or not ours. */
export function grantIn(query: string, secrets: readonly string[]): Grant | undefined {
  const [, encoded, signature] = WHOLE_QUERY.exec(query) ?? [];
  if (!encoded || !signature || !isSigned(`${VERSION}.${encoded}`, signature, secrets))
    return undefined;
  const grant = JSON.parse(Buffer.from(encoded, 'base64url').toString()) as Grant;
  return Date.now() < grant.expiresAt ? grant : undefined;
}
