import { isJsonObject } from '../../common/utils/json.js';
import type { IncomingPart } from '../../upload/reading/incoming-part.js';
import { looksLikeToken } from './token.js';

/** Where only a file can be meant, any text is taken for a token, so that a bad one is named. */
export function tokenIn({ isFile, match, pending, size }: IncomingPart): string | undefined {
  if (isFile || pending.size === 0 || (match && (!match.rule.staged || match.isPiece)))
    return undefined;
  const text = pending.start(size).toString().trim();
  return looksLikeToken(text) || (match?.rule.kind === 'file' && text && !isJsonObject(text))
    ? text
    : undefined;
}
