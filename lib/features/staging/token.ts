import { randomUUID } from 'node:crypto';
import { InvalidUploadTokenException } from '../../common/exceptions/part.exceptions.js';
import { isSigned, sign } from '../../common/utils/hmac.js';
import { PartHead } from '../../parser/part-head.js';
import type { StagingSettings } from './staging-settings.js';

const VERSION = 'mpt1';
/**
 * Matches an upload token. `clip()` knows this shape too, to keep tokens out of errors and logs.
 */
const WHOLE_TOKEN = /^mpt\d{1,3}\.[\w-]+\.[\w-]{43}$/;

/** What a client has said about its file. */
export interface Announcement {
  readonly filename: string;
  readonly contentType: string;
  readonly size: number;
}

/** The signed content of an upload token. The token's holder can read it, but not change it. */
export interface TokenPayload extends Announcement {
  /** The name of the file's folder in the staging area, which starts with the expiry time. */
  readonly id: string;
  /** Whether the file came from `presign()`, so that the client has a URL that can overwrite it. */
  readonly isDirect: boolean;
  /** Whether the file is uploaded in pieces, with tus. */
  readonly isResumable?: boolean;
  /** The version of a resumable upload's stored layout. Absent in version 1. */
  readonly layout?: 2;
  /** Whether the client gives the file's size later. Until then, `size` is the most it may be. */
  readonly isDeferred?: boolean;
}

/** Whether text has the shape of an upload token, valid or not. */
export function looksLikeToken(text: unknown): text is string {
  return typeof text === 'string' && WHOLE_TOKEN.test(text);
}

export function newTokenId(expiresIn: number): string {
  return `${Date.now() + expiresIn}-${randomUUID()}`;
}

/** Returns a token's expiry time, given its id or the name of an entry in its folder. */
export function expiryOf(id: string): number {
  return Number(/^(\d+)-/.exec(id)?.[1]);
}

export function fileNameOf({ id }: Pick<TokenPayload, 'id'>): string {
  return `${id}/file`;
}

/**
 * Returns the name of the entry that must exist for a token to be usable. Normally that entry is
 * the file. For a resumable upload it holds the client's metadata, and its name carries the version
 * of the layout.
 */
export function mainEntryOf(payload: TokenPayload): string {
  return payload.isResumable
    ? `${payload.id}/resumable-${payload.layout ?? 1}`
    : fileNameOf(payload);
}

export function hasExpired({ id }: TokenPayload): boolean {
  return expiryOf(id) <= Date.now();
}

/** Builds the headers that a staged file would have had as a part of a form. */
export function headOf({ filename, contentType }: Announcement, part: string): PartHead {
  return PartHead.of(part, filename, { 'content-type': contentType });
}

export function signToken(
  payload: TokenPayload,
  owner: string,
  { secrets }: StagingSettings,
): string {
  const encoded = Buffer.from(JSON.stringify(payload)).toString('base64url');
  return `${VERSION}.${encoded}.${sign(signedTextOf(encoded, owner), secrets)}`;
}

/**
 * Verifies a token and returns its payload, or `undefined` unless it was signed for this owner.
 * Does not check the expiry.
 */
export function payloadIn(
  token: unknown,
  owner: string,
  { secrets }: StagingSettings,
): TokenPayload | undefined {
  if (!looksLikeToken(token)) return undefined;
  const [version, encoded = '', signature = ''] = token.split('.');
  if (version !== VERSION || !isSigned(signedTextOf(encoded, owner), signature, secrets))
    return undefined;
  return JSON.parse(Buffer.from(encoded, 'base64url').toString()) as TokenPayload;
}

/**
 * Verifies a token and returns its payload. Throws unless it was signed for this owner. Does not
 * check the expiry.
 */
export function readToken(
  token: unknown,
  part: string,
  owner: string,
  settings: StagingSettings,
): TokenPayload {
  const payload = payloadIn(token, owner, settings);
  if (payload) return payload;
  throw new InvalidUploadTokenException(part, 'is not one that was given to this user');
}

/**
 * Returns the text that a token's signature covers. The owner is in that text but not in the token,
 * so a token does not disclose a user's id.
 */
function signedTextOf(encoded: string, owner: string): string {
  return JSON.stringify([VERSION, encoded, owner]);
}
