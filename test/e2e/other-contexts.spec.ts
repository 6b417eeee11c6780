import { once } from 'node:events';
import { expect, it } from '@jest/globals';
import { ApolloDriver } from '@nestjs/apollo';
import { Controller } from '@nestjs/common';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { firstValueFrom } from 'rxjs';
import WebSocket from 'ws';
import { startApp } from '../support/app.js';
import { file } from '../support/body.js';
import { EchoController } from '../support/echo.js';

@Resolver()
class PingResolver {
  @Query('ping') ping() {
    return 'graphql';
  }
}

@WebSocketGateway()
class PingGateway {
  @SubscribeMessage('ping') ping() {
    return 'websocket';
  }
}

@Controller()
class PingController {
  @MessagePattern('ping') ping() {
    return 'microservice';
  }
}

it('leaves GraphQL, WebSocket and microservice handlers alone', async () => {
  let microservice: any;
  const app = await startApp({
    imports: [
      GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs: 'type Query { ping: String }' }),
    ],
    controllers: [EchoController, PingController],
    providers: [PingResolver, PingGateway],
    configure(nest) {
      nest.useWebSocketAdapter(new WsAdapter(nest));
      const options = { host: '127.0.0.1', port: 0 };
      microservice = nest.connectMicroservice(
        { transport: Transport.TCP, options },
        { inheritAppConfig: true },
      );
      return nest.startAllMicroservices();
    },
  });
  expect((await app.post('/sizes', [file('f', 3)])).body).toEqual([3]);

  const query = { body: '{"query":"{ping}"}', headers: { 'content-type': 'application/json' } };
  expect((await app.send('/graphql', query)).body).toEqual({ data: { ping: 'graphql' } });

  const socket = new WebSocket(`ws://127.0.0.1:${app.port}`);
  await once(socket, 'open');
  socket.send('{"event":"ping"}');
  expect(`${(await once(socket, 'message'))[0]}`).toBe('"websocket"');
  socket.close();

  const options = { host: '127.0.0.1', port: microservice.unwrap().address().port };
  const client = ClientProxyFactory.create({ transport: Transport.TCP, options });
  expect(await firstValueFrom(client.send('ping', {}))).toBe('microservice');
  client.close();
});
