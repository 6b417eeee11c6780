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
  if (!COOKIE.test(request.headers.cookie ?? ''))
    response.setHeader('set-cookie', `visitor=${randomUUID()}; Path=/; HttpOnly; SameSite=Lax`);
  next();
}

export function visitorOf({ headers }: { headers: IncomingHttpHeaders }): string {
  const visitor = COOKIE.exec(headers.cookie ?? '')?.[1];
  if (!visitor) throw new UnauthorizedException('Uploading ahead of the form needs cookies.');
  return visitor;
}
