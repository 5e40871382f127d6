package manual

import (
	"cmp"
	"flag"
	"fmt"
	"go/ast"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/manual/sourcetest"
	"github.com/gitlabci/gitlabci/internal/sharedtest"
)

var update = flag.Bool("update", false, "rewrite docs/endpoints.md")

// withinWorkflows has the routes that no method is named after, by the workflow that calls each.
var withinWorkflows = map[string]string{
	"MergeTrains.Add":               "POST /projects/:id/merge_trains/merge_requests/:merge_request_iid",
	"MergeTrains.Remove":            "POST /projects/:id/merge_requests/:merge_request_iid/cancel_merge_when_pipeline_succeeds",
	"Pipelines.FindForMergeRequest": "GET /projects/:id/repository/commits/:sha",
}

func endpointsPage() string {
	methods := append(sourcetest.Methods(rootFiles()), sourcetest.Method{Name: "Client.GraphQL", Route: "POST /api/graphql"})
	slices.SortStableFunc(methods, func(a, b sourcetest.Method) int {
		return cmp.Or(cmp.Compare(a.Service(), b.Service()), cmp.Compare(min(len(b.Route), 1), min(len(a.Route), 1)))
	})

	var page strings.Builder
	page.WriteString("# Endpoints\n\nEach GitLab route, and the method that calls it. All but GraphQL's are below `/api/v4`. `Client.Do` and `List` reach any other.\n\n" +
		"<!-- Generated from the doc comments: go test ./internal/manual -update -->\n")
	for i, m := range methods {
		if i == 0 || m.Service() != methods[i-1].Service() {
			fmt.Fprintf(&page, "\n## %s\n\n| Route | Method | Job token |\n|---|---|---|\n", m.Service())
		}
		route := "several calls"
		if m.Route != "" {
			route = "`" + m.Route + "`"
		} else if within := withinWorkflows[m.Name]; within != "" {
			route += ", among them `" + within + "`"
		}
		fmt.Fprintf(&page, "| %s | `%s` | %s |\n", route, m.Name, map[bool]string{true: "yes", false: "no"}[m.JobToken])
	}
	return page.String()
}

func TestEndpointsPageIsCurrent(t *testing.T) {
	const file = root + "/docs/endpoints.md"
	if *update {
		require.NoError(t, os.WriteFile(file, []byte(endpointsPage()), 0o644))
	}
	if endpointsPage() != string(sharedtest.Must(os.ReadFile(file))) { // The two pages would fill the screen.
		t.Error("docs/endpoints.md is stale; run go test ./internal/manual -update")
	}
}

// routesInSource returns those that are written out in a call such as get("/version").
func routesInSource() (routes []string) {
	verbs := map[string]string{"get": "GET", "post": "POST", "put": "PUT", "patch": "PATCH", "del": "DELETE"}
	for _, file := range rootFiles() {
		for node := range ast.Preorder(file) {
			if call, isCall := node.(*ast.CallExpr); isCall && verbs[fmt.Sprint(call.Fun)] != "" {
				if path, isLiteral := call.Args[0].(*ast.BasicLit); isLiteral {
					routes = append(routes, verbs[fmt.Sprint(call.Fun)]+" "+strings.Trim(path.Value, `"`))
				}
			}
		}
	}
	return routes
}

func TestEndpointsPageHasEveryRouteThatIsCalled(t *testing.T) {
	t.Parallel()
	page, routes := endpointsPage(), routesInSource()
	for _, route := range routes {
		assert.True(t, strings.Contains(page, "`"+route+"`"), "name %s in a doc comment, or in withinWorkflows", route)
	}
	for _, route := range withinWorkflows {
		assert.True(t, slices.Contains(routes, route), "nothing calls %s", route)
	}
}
