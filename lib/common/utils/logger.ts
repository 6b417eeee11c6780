import { Logger } from '@nestjs/common';
import { describeError } from './client-text.js';

export const logger = new Logger('Multipart');

export function logError(what: string, error: unknown): void {
  // Log only the stack's frames. A stack starts with the message, which may hold unescaped client
  // text.
  const lines = (error as Partial<Error> | null | undefined)?.stack?.split('\n');
  const frames = lines?.filter((line) => line.startsWith('    at ')).join('\n');
  logger.error(`${what}: ${describeError(error)}`, frames);
}
