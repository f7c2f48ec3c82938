// Starts Swagger UI. By default it would send the contract's address to an outside validator.
SwaggerUIBundle({ url: "openapi.json", dom_id: "#contract", validatorUrl: null, deepLinking: true });
