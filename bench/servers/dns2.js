/** A plain dns2 server for the TXT records of a `build --format json` file. Prints its port. */
import { readFileSync } from 'node:fs';
import dns2 from 'dns2';

const { Packet } = dns2;
const { records } = JSON.parse(readFileSync(process.argv[2], 'utf8'));
const byName = new Map(records.map((record) => [record.name.slice(0, -1), record]));

const server = dns2.createUDPServer((request, send) => {
  const response = Packet.createResponseFromRequest(request);
  const [{ name }] = request.questions;
  const record = byName.get(name.toLowerCase());
  response.header.aa = 1;
  if (record) {
    response.answers.push({
      name,
      type: Packet.TYPE.TXT,
      class: Packet.CLASS.IN,
      ttl: record.ttl,
      data: record.strings,
    });
  } else {
    response.header.rcode = 3;
  }
  send(response);
});
await server.listen(0, '127.0.0.1');
console.log(server.address().port);
