package gitlabci_test

import (
	"slices"
	"strings"
)

// openAPI is as much of GitLab's file as the comparison needs.
type openAPI struct {
	Paths      map[string]struct{ Get, Post, Put, Patch, Delete *operation }
	Components struct{ Schemas map[string]*schema }
}

type operation struct {
	Parameters []struct {
		Name, In string
		Schema   *schema
	}
	RequestBody message `yaml:"requestBody"`
	Responses   map[string]message
}

type message struct {
	Content map[string]struct{ Schema *schema }
}

type schema struct {
	Ref        string `yaml:"$ref"`
	Enum       []string
	Properties map[string]*schema
	Items      *schema
	AllOf      []*schema `yaml:"allOf"`
	AnyOf      []*schema `yaml:"anyOf"`
	OneOf      []*schema `yaml:"oneOf"`
}

func (o *openAPI) routes() map[string]*routeShapes {
	routes := map[string]*routeShapes{}
	for path, item := range o.Paths {
		for method, op := range map[string]*operation{"GET": item.Get, "POST": item.Post, "PUT": item.Put, "PATCH": item.Patch, "DELETE": item.Delete} {
			if op == nil {
				continue
			}
			route := withoutNames(method + " " + path)
			if routes[route] == nil {
				routes[route] = &routeShapes{}
			}
			o.addOperation(routes[route], op)
		}
	}
	return routes
}

func (o *openAPI) addOperation(to *routeShapes, op *operation) {
	for _, p := range op.Parameters {
		if p.In == "query" {
			o.addSchema(to.request.parameter(p.Name), p.Schema, nil)
		}
	}
	for _, content := range op.RequestBody.Content {
		o.addSchema(&to.request, content.Schema, nil)
	}
	for status, reply := range op.Responses {
		for _, content := range reply.Content {
			if status[0] == '2' {
				o.addSchema(&to.reply, content.Schema, nil)
			}
		}
	}
}

func (o *openAPI) addSchema(to *shape, s *schema, within []*schema) {
	if s == nil || slices.Contains(within, s) {
		return
	}
	within = append(within, s)
	to.values = append(to.values, s.Enum...)
	for name, property := range s.Properties {
		o.addSchema(to.parameter(name), property, within)
	}
	named := o.Components.Schemas[strings.TrimPrefix(s.Ref, "#/components/schemas/")]
	for _, part := range slices.Concat([]*schema{named, s.Items}, s.AllOf, s.AnyOf, s.OneOf) {
		o.addSchema(to, part, within)
	}
}
