import { createHmac, randomUUID, timingSafeEqual } from 'node:crypto';
import { InvalidUploadTokenException } from '../../common/exceptions/part.exceptions.js';
import { PartHead } from '../../parser/part-head.js';
import type { StagingSettings } from './staging-settings.js';

const VERSION = 'mpt1';
/** `clip()` knows this shape too, to keep tokens out of errors and logs. */
const WHOLE_TOKEN = /^mpt\d{1,3}\.[\w-]+\.[\w-]{43}$/;

/** What a client has said about its file. */
export interface Announcement {
  readonly filename: string;
  readonly contentType: string;
  readonly size: number;
}

/** What a token says. Its holder can read it, but not change it. */
export interface Ticket extends Announcement {
  /** The file's folder in the staging area. It starts with the time at which it expires. */
  readonly id: string;
  /** The client has a URL by which it can write the file again. */
  readonly isDirect: boolean;
  /** The file comes in pieces, by tus. */
  readonly isResumable?: boolean;
}

/** Whether text has the shape of an upload token, valid or not. */
export function looksLikeToken(text: unknown): text is string {
  return typeof text === 'string' && WHOLE_TOKEN.test(text);
}

export function newTicketId(expiresIn: number): string {
  return `${Date.now() + expiresIn}-${randomUUID()}`;
}

/** Takes an id, or the name of an entry in its folder. */
export function expiryOf(id: string): number {
  return Number(/^(\d+)-/.exec(id)?.[1]);
}

export function fileNameOf({ id }: Pick<Ticket, 'id'>): string {
  return `${id}/file`;
}

/**
 * The entry without which a ticket stands for nothing. For a resumable upload it holds the
 * client's metadata, and its name has the version of the pieces' format.
 */
export function mainEntryOf(ticket: Ticket): string {
  return ticket.isResumable ? `${ticket.id}/resumable-1` : fileNameOf(ticket);
}

export function hasExpired({ id }: Ticket): boolean {
  return expiryOf(id) <= Date.now();
}

/** The headers that the file would have had as a part of a form. */
export function headOf({ filename, contentType }: Announcement, part: string): PartHead {
  return PartHead.of(part, filename, { 'content-type': contentType });
}

export function signTicket(ticket: Ticket, owner: string, { secrets }: StagingSettings): string {
  const payload = Buffer.from(JSON.stringify(ticket)).toString('base64url');
  return `${VERSION}.${payload}.${signatureOf(payload, owner, secrets[0]!)}`;
}

/** `undefined` unless we signed the token for this owner. */
export function ticketIn(
  token: unknown,
  owner: string,
  { secrets }: StagingSettings,
): Ticket | undefined {
  if (!looksLikeToken(token)) return undefined;
  const [version, payload = '', signature = ''] = token.split('.');
  const isSignedWith = (secret: string): boolean =>
    timingSafeEqual(Buffer.from(signature), Buffer.from(signatureOf(payload, owner, secret)));
  if (version !== VERSION || !secrets.some(isSignedWith)) return undefined;
  return JSON.parse(Buffer.from(payload, 'base64url').toString()) as Ticket;
}

/** The same, but it throws. The ticket may have expired. */
export function readToken(
  token: unknown,
  part: string,
  owner: string,
  settings: StagingSettings,
): Ticket {
  const ticket = ticketIn(token, owner, settings);
  if (ticket) return ticket;
  throw new InvalidUploadTokenException(part, 'is not one that was given to this user');
}

/** The owner is signed, but is not in the token, so a token gives no user's id away. */
function signatureOf(payload: string, owner: string, secret: string): string {
  return createHmac('sha256', secret)
    .update(JSON.stringify([VERSION, payload, owner]))
    .digest('base64url');
}
