import type { IncomingMessage } from 'node:http';
import { Inject, Injectable, VersioningType } from '@nestjs/common';
import { HOST_METADATA, VERSION_METADATA } from '@nestjs/common/constants.js';
import { ApplicationConfig, type AbstractHttpAdapter } from '@nestjs/core';

/** Whether a route takes a request whose path and method fit it. */
export type RouteFilter = (request: IncomingMessage) => 'yes' | 'no' | 'maybe';

type Version = Parameters<AbstractHttpAdapter['applyVersionFilter']>[1];

/** On Express, a route passes on a request for another host or version. This tells beforehand. */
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
    // The app's extractor may need what a middleware has yet to add to the request.
    if (versioning.type === VersioningType.CUSTOM) return () => 'maybe';
    const filter = adapter.applyVersionFilter(() => ifVersionFits, version, versioning);
    return (request) =>
      filter(request, undefined, () => 'no') as unknown as ReturnType<RouteFilter>;
  }
}
