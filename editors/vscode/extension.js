const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const server = { command: workspace.getConfiguration("reldsl").get("path"), args: ["lsp"] };
  client = new LanguageClient("reldsl", server, { documentSelector: [{ language: "rel" }] });
  return client.start();
};

exports.deactivate = () => client?.stop();
