import { InternalServerErrorException, type ExecutionContext } from '@nestjs/common';
import { logger } from '../utils/logger.js';

export const COPY_METADATA =
  "Whatever wraps the handler must copy the handler's Reflect metadata to its wrapper.";

/** Logs why a route's checks cannot run, and returns a 500 exception with the same message. */
export function setUpError(context: ExecutionContext, cause: string): Error {
  const message = `${context.getClass().name}.${context.getHandler().name || '<nameless>'} ${cause}`;
  logger.error(message);
  return new InternalServerErrorException(message);
}
