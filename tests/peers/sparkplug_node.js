// A Sparkplug B edge node on sparkplug-client, for tests. Each line of standard input is a command in JSON.
// It answers each with "ok", and ends with its input.
const readline = require("readline");
const sparkplug = require("sparkplug-client");

let node, births, received, chatter;

const payload = (metrics, timestamp) => ({ timestamp: timestamp ?? Date.now(), metrics: structuredClone(metrics) });

function announce(options) {
  for (const [device, metrics] of Object.entries(births)) {
    if (device) node.publishDeviceBirth(device, payload(metrics), options);
    else node.publishNodeBirth(payload(metrics), options);
  }
}

const commands = {
  // In place of any earlier node. Its will has bdSeq 0.
  async connect({ port, name }) {
    clearInterval(chatter);
    node?.client.end(true);
    [births, received] = [{}, []];
    const serverUrl = `tcp://127.0.0.1:${port}`;
    node = sparkplug.newClient({ serverUrl, username: "u", password: "p", groupId: "plant", edgeNode: name, clientId: name });
    node.on("ncmd", ({ metrics }) => {
      received.push(...metrics.map(({ name, type, value }) => ({ name, type, value })));
      if (metrics.some(({ name, value }) => name === "Node Control/Rebirth" && value)) announce();
    });
    node.on("dcmd", (device) => received.push({ device }));
    await new Promise((resolve) => node.once("birth", resolve));
    await new Promise((resolve) => node.subscribeTopic("ready", { qos: 0 }, resolve));
  },
  // The metrics of each device, after the node's own under "".
  birth({ metrics, bdSeq, options }) {
    [births, node.bdSeq] = [metrics, bdSeq ?? 0];
    announce(options);
  },
  data({ device, metrics, timestamp, options, times }) {
    for (let i = 0; i < (times ?? 1); i++) {
      if (device) node.publishDeviceData(device, payload(metrics, timestamp), options);
      else node.publishNodeData(payload(metrics, timestamp), options);
    }
  },
  chatter: (given) => (chatter = setInterval(() => commands.data(given), 20)),
  device_death: ({ device }) => node.publishDeviceDeath(device, { timestamp: Date.now() }),
  death({ bdSeq }) {
    node.bdSeq = bdSeq;
    node.publishNDeath(node.client);
  },
  // With no goodbye, so that the broker sends its will.
  crash() {
    node.client.options.reconnectPeriod = 0;
    node.client.stream.destroy();
  },
  lose_a_message: () => node.incrementSeqNum(),
  // Waits until the broker has all that was sent before.
  flush: () => new Promise((resolve) => node.client.publish("flushed", "", { qos: 1 }, resolve)),
  received: () => console.log(JSON.stringify(received)),
};

(async () => {
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const { command, ...given } = JSON.parse(line);
    await commands[command](given);
    console.log("ok");
  }
  process.exit(0);
})().catch((error) => {
  console.log(error);
  process.exit(1);
});
