package gitlabci_test

import (
	"go/ast"
	"go/parser"
	gotoken "go/token"
	"net/url"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/gitlabci/gitlabci"
)

// ourRoutes takes each route's shapes from the types of the methods that call it.
// The endpoint cases add the parameters that a method sends under a name of its own.
func ourRoutes(t *testing.T) map[string]*routeShapes {
	t.Helper()
	routes, constants, cases := map[string]*routeShapes{}, stringConstants(), endpointCases()
	for _, documented := range documentedRoutes() {
		if routes[documented.Route] == nil {
			routes[documented.Route] = &routeShapes{}
		}
		shapes := routes[documented.Route]
		serviceName, methodName, _ := strings.Cut(documented.Name, ".")
		service, _ := reflect.TypeFor[gitlabci.Client]().FieldByName(serviceName)
		method, _ := service.Type.MethodByName(methodName)
		for argument := range method.Type.Ins() {
			constants.addType(&shapes.request, argument, nil)
		}
		result := method.Type.Out(0)
		if collect, isPager := result.MethodByName("Collect"); isPager {
			result = collect.Type.Out(0)
			shapes.request.field("page") // a pager takes these two from GitLab's links
			shapes.request.field("cursor")
		}
		constants.addType(&shapes.reply, result, nil)

		for name, c := range cases {
			if strings.Fields(name)[0] == documented.Name {
				addSent(t, &shapes.request, c)
			}
		}
	}
	return routes
}

func addSent(t *testing.T, to *shape, c endpointCase) {
	t.Helper()
	_, query, _ := strings.Cut(c.request, "?")
	for name, values := range must(url.ParseQuery(query)) {
		to.parameter(name).values = append(to.parameter(name).values, values...)
	}
	if c.body != "" {
		addJSON(to, parseJSON(t, c.body))
	}
}

func addJSON(to *shape, value any) {
	switch value := value.(type) {
	case map[string]any:
		for name, member := range value {
			addJSON(to.field(name), member)
		}
	case []any:
		for _, item := range value {
			addJSON(to, item)
		}
	default:
		to.values = append(to.values, leaves(value)...)
	}
}

// constantsByType holds the values of the constants of each of our enumerations.
type constantsByType map[string][]string

func stringConstants() constantsByType {
	constants := constantsByType{}
	for _, file := range must(filepath.Glob("*.go")) {
		for node := range ast.Preorder(must(parser.ParseFile(gotoken.NewFileSet(), file, nil, 0))) {
			if spec, isValue := node.(*ast.ValueSpec); isValue && len(spec.Values) == 1 {
				kind, _ := spec.Type.(*ast.Ident)
				if literal, _ := spec.Values[0].(*ast.BasicLit); kind != nil && literal != nil {
					constants[kind.Name] = append(constants[kind.Name], strings.Trim(literal.Value, `"`))
				}
			}
		}
	}
	return constants
}

func (c constantsByType) addType(to *shape, typ reflect.Type, within []reflect.Type) {
	switch typ.Kind() {
	case reflect.Pointer, reflect.Slice:
		c.addType(to, typ.Elem(), within)
	case reflect.Map, reflect.Interface:
		to.free = to.free || len(within) > 0
	case reflect.Bool:
		to.values = append(to.values, "true", "false")
	case reflect.Struct:
		if slices.Contains(within, typ) {
			return
		}
		for field := range typ.Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("url")+field.Tag.Get("json"), ",")
			if field.Anonymous {
				c.addType(to, field.Type, append(within, typ))
			} else if name != "" && name != "-" {
				c.addType(to.parameter(name), field.Type, append(within, typ))
			}
		}
	default:
		to.values = append(to.values, c[typ.Name()]...)
	}
}
