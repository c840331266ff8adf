"""A script for MLflow's first page. MLflow keeps its layout in the browser, so only a script can give it defaults."""

import json
from typing import Any

# The browser gets the table too, because MLflow forgets a saved view on Back or a reload.
# A part of the table is the user's, and is left alone, if it is neither MLflow's default nor one that we offered.
SCRIPT = """<script>((page, experiment, table) => {
  if (!location.hash) history.replaceState(null, "", page);
  localStorage["mlflow.workflowType_v1"] ??= '"machine_learning"';
  localStorage["mlflow.assistant.fab.autoOpenedOnFirstLoad_v1"] ??= "true";
  const key = `MLflowLocalStorage-1.1-ExperimentPage-["${experiment}"]-ReactComponentState`;
  const state = JSON.parse(localStorage[key] ?? "{}"), offered = JSON.parse(localStorage[`srl-${key}`] ?? "[]");
  const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);
  const untouched = offered.length ? offered : [{
    searchFilter: "", orderByKey: "attributes.start_time", orderByAsc: false, columnOrder: [], columnWidths: {},
    selectedColumns: ["attributes.`Source`", "attributes.`Models`", "attributes.`Dataset`"],
  }];
  const parts = [["searchFilter"], ["orderByKey", "orderByAsc"], ["selectedColumns", "columnOrder", "columnWidths"]];
  for (const part of parts)
    if (untouched.some(earlier => part.every(name => !(name in state) || same(state[name], earlier[name]))))
      for (const name of part) state[name] = table[name];
  localStorage[key] = JSON.stringify(state);
  localStorage[`srl-${key}`] = JSON.stringify([table, ...offered.filter(one => !same(one, table))].slice(0, 10));
})(...%s)</script>"""


def runs_page(experiment: str) -> str:
    return f"#/experiments/{experiment}/runs?workflowType=machine_learning"


def with_defaults(html: str, experiment: str, table: dict[str, Any]) -> str:
    arguments = json.dumps([runs_page(experiment), experiment, table]).replace("<", "\\u003c")  # so no </script>
    return html.replace("</head>", f"{SCRIPT % arguments}</head>", 1)
