import { Inject, Injectable, type CanActivate, type NestInterceptor } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';

/** The app's global guards, interceptors and pipes. */
@Injectable()
export class GlobalEnhancers {
  constructor(@Inject(ApplicationConfig) private readonly config: ApplicationConfig) {}

  /** Nest's own list: a change to it holds for the routes that are built afterwards. */
  get guards(): CanActivate[] {
    return this.config.getGlobalGuards();
  }

  /** Nest's own list, as `guards` is. The outermost comes first. */
  get interceptors(): NestInterceptor[] {
    return this.config.getGlobalInterceptors();
  }

  get pipes(): unknown[] {
    return this.config.getGlobalPipes();
  }

  /** Placeholders, each of which has the class of a request-scoped pipe, but no options. */
  get scopedPipes(): unknown[] {
    return this.config.getGlobalRequestPipes().map(({ instance }) => instance);
  }

  get hasScopedGuards(): boolean {
    return this.config.getGlobalRequestGuards().length > 0;
  }

  /** They run inside all of `interceptors`. */
  get hasScopedInterceptors(): boolean {
    return this.config.getGlobalRequestInterceptors().length > 0;
  }
}
