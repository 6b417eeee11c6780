import type { ExecutionContext } from '@nestjs/common';
import type { MultipartLimits } from './limits.interface.js';
import type { MultipartFields } from './part.interface.js';
import type { IncomingFile } from './storage.interface.js';

/**
 * Decides per request what the options decide per route. Either method may throw an
 * `HttpException` of its own.
 *
 * @example
 * class QuotaPolicy implements MultipartPolicy {
 *   constructor(private readonly quotas: QuotaService) {}
 *   async limits(context: ExecutionContext) {
 *     return { maxRequestSize: await this.quotas.left(context.switchToHttp().getRequest().user) };
 *   }
 * }
 */
export interface MultipartPolicy {
  /** Runs before the body is read. What it returns replaces the route's limits, key by key. */
  limits?(
    context: ExecutionContext,
  ): MultipartLimits | undefined | Promise<MultipartLimits | undefined>;
  /** Runs before a file's first byte is stored. `fields` are those sent before it. */
  acceptFile?(
    file: IncomingFile,
    fields: MultipartFields,
    context: ExecutionContext,
  ): boolean | Promise<boolean>;
}
