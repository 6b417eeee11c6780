import type { IncomingMessage } from 'node:http';
import { Inject, Injectable, VersioningType } from '@nestjs/common';
import { HOST_METADATA, VERSION_METADATA } from '@nestjs/common/constants.js';
import { ApplicationConfig, type AbstractHttpAdapter } from '@nestjs/core';

/** Tells whether a route will handle a request whose path and method match it. */
export type RouteFilter = (request: IncomingMessage) => 'yes' | 'no' | 'maybe';

type Version = Parameters<AbstractHttpAdapter['applyVersionFilter']>[1];

/**
 * Predicts whether a route's host and version filters accept a request. On Express and NodeAdapter,
 * a route passes a request for another host or version on to the next route.
 */
@Injectable()
export class RouteFilters {
  constructor(@Inject(ApplicationConfig) private readonly config: ApplicationConfig) {}

  of(
    { controller, handler }: { controller: object; handler: object },
    adapter: AbstractHttpAdapter,
  ): RouteFilter {
    const versioning = this.config.getVersioning();
    const ifVersionFits = Reflect.getMetadata(HOST_METADATA, controller) ? 'maybe' : 'yes';
    const version = (Reflect.getMetadata(VERSION_METADATA, handler) ??
      Reflect.getMetadata(VERSION_METADATA, controller) ??
      versioning?.defaultVersion) as Version | undefined;
    if (!versioning || !version) return () => ifVersionFits;
    // A custom version extractor cannot be called this early, since it may need something that a
    // middleware has yet to add to the request.
    if (versioning.type === VersioningType.CUSTOM) return () => 'maybe';
    const filter = adapter.applyVersionFilter(() => ifVersionFits, version, versioning);
    return (request) =>
      filter(request, undefined, () => 'no') as unknown as ReturnType<RouteFilter>;
  }
}
