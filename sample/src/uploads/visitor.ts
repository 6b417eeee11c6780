import { randomUUID } from 'node:crypto';
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import { UnauthorizedException } from '@nestjs/common';

const COOKIE = /(?:^|; )visitor=([0-9a-f-]{36})/;

/** The sample has no accounts, so a random cookie stands for the user. */
export function giveVisitorCookie(
  request: IncomingMessage,
  response: ServerResponse,
  next: () => void,
): void {
  if (!cookieOf(request))
    response.setHeader('set-cookie', `visitor=${randomUUID()}; Path=/; HttpOnly; SameSite=Lax`);
  next();
}

export function cookieOf({ headers }: { headers: IncomingHttpHeaders }): string | undefined {
  return COOKIE.exec(headers.cookie ?? '')?.[1];
}

export function visitorOf(request: { headers: IncomingHttpHeaders }): string {
  const visitor = cookieOf(request);
  if (!visitor) throw new UnauthorizedException('Staged uploads and private albums need cookies.');
  return visitor;
}
