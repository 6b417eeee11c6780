import { Inject, Injectable, type CanActivate, type NestInterceptor } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';

/** The app's global guards, interceptors and pipes. */
@Injectable()
export class GlobalEnhancers {
  constructor(@Inject(ApplicationConfig) private readonly config: ApplicationConfig) {}

  /**
   * The global guards. The array is Nest's own, so a change to it affects the routes that are built
   * afterwards.
   */
  get guards(): CanActivate[] {
    return this.config.getGlobalGuards();
  }

  /**
   * The global interceptors, outermost first. The array is Nest's own, so a change to it affects
   * the routes that are built afterwards.
   */
  get interceptors(): NestInterceptor[] {
    return this.config.getGlobalInterceptors();
  }

  get pipes(): unknown[] {
    return this.config.getGlobalPipes();
  }

  /**
   * Nest's placeholders for the request-scoped global pipes. Each has the pipe's class, but none of
   * its options.
   */
  get scopedPipes(): unknown[] {
    return this.config.getGlobalRequestPipes().map(({ instance }) => instance);
  }

  get hasScopedGuards(): boolean {
    return this.config.getGlobalRequestGuards().length > 0;
  }

  /**
   * Whether the app has request-scoped global interceptors, which run inside all of `interceptors`.
   */
  get hasScopedInterceptors(): boolean {
    return this.config.getGlobalRequestInterceptors().length > 0;
  }
}
