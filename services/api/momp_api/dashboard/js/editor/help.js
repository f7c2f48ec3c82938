// The editor's help: every field of a problem document, as the service's own schema describes it.
import { fill, h } from "../dom.js";
import { card } from "../widgets.js";

const EXPRESSIONS =
  "Expressions take `+ - * / ^`, functions such as `exp`, `sqrt`, `abs`, `min`, `max` and `if_else`, " +
  "`prev(u)`, `delay(u, 3)`, `steady(x)`, `time`, and for vectors `A@x`, `x[1:3]`, `sum` and `dot`.";

export class Help {
  #here = h(".here", { hidden: true });

  /** `schemas` are those of the OpenAPI contract. */
  constructor(schemas) {
    this.fields = fieldsOf(schemas.Document, schemas);
    const list = h(".guide", this.fields.map(entry));
    this.element = card("What goes in it", null, this.#here, list, h("small", marked(EXPRESSIONS)));
  }

  /** Puts the field that a path such as `states.x.min` lies in at the top. */
  showAt(path) {
    let [fields, field, skip] = [this.fields, null, false];
    for (const part of path.replace(/\[[^\]]*\]/g, "").split(".")) {
      const found = !skip && fields.find(({ name }) => name === part);
      if (found) [field, fields] = [found, found.fields];
      skip = Boolean(found?.isNamed); // The next part is then a name of the user's.
    }
    fill(this.#here, field && [h("small", "At the cursor"), described(field)]).hidden = !field;
  }
}

/** The fields of the object that a schema is, or holds by name, in a list or as one of its forms. */
function fieldsOf(schema, schemas) {
  const resolve = (each) => (each.$ref ? schemas[each.$ref.split("/").pop()] : each);
  const forms = (each) => {
    const { anyOf = [], oneOf = [], items, additionalProperties, patternProperties = {} } = resolve(each);
    const inner = [...anyOf, ...oneOf, items, additionalProperties, ...Object.values(patternProperties)];
    return [resolve(each), ...inner.filter((part) => part instanceof Object).flatMap(forms)];
  };
  const { properties = {}, required = [] } = forms(schema).find((each) => each.properties) ?? {};
  return Object.entries(properties).map(([name, field]) => ({
    name,
    description: field.description,
    isRequired: required.includes(name),
    isNamed: field.type === "object",
    choices: field.enum ?? [],
    fallback: field.default ?? null,
    fields: fieldsOf(field, schemas),
  }));
}

function described({ name, description, isRequired, choices, fallback }) {
  const facts = [
    choices.length > 0 && `One of ${choices.map((choice) => `\`${choice}\``).join(", ")}.`,
    fallback !== null && `Default: \`${fallback}\`.`,
  ];
  const text = [description, ...facts].filter(Boolean).join(" ");
  return h("span.described", h("code", name), isRequired && h("small", "required"), h("span", marked(text)));
}

const entry = (field) =>
  field.fields.length
    ? h("details", h("summary", described(field)), h(".guide", field.fields.map(entry)))
    : h("div", described(field));

const marked = (text) => text.split("`").map((part, index) => (index % 2 ? h("code", part) : part));
