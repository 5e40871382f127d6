package gitlabci_test

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/parser"
	gotoken "go/token"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// documentedRoute is what a method's doc comment claims.
type documentedRoute struct {
	method, route string
	jobToken      bool
}

// documentedMethods returns every exported method of a service. One that is made
// of other calls has no route.
func documentedMethods(t *testing.T) (all []documentedRoute) {
	t.Helper()
	for _, file := range must(filepath.Glob("*.go")) {
		for _, decl := range must(parser.ParseFile(gotoken.NewFileSet(), file, nil, parser.ParseComments)).Decls {
			method, isFunc := decl.(*ast.FuncDecl)
			if !isFunc || method.Recv == nil || !method.Name.IsExported() {
				continue
			}
			receiver, _ := method.Recv.List[0].Type.(*ast.StarExpr)
			if receiver == nil {
				continue
			}
			service, isService := strings.CutSuffix(fmt.Sprint(receiver.X), "Service")
			if !isService {
				continue
			}
			parts := strings.Split(strings.Join(strings.Fields(method.Doc.Text()), " "), " GitLab API: ")
			if len(parts) == 1 {
				parts = append(parts, "")
			}
			for _, route := range parts[1:] {
				all = append(all, documentedRoute{service + "." + method.Name.Name, route, strings.Contains(parts[0], "A job token may call it")})
			}
		}
	}
	require.NotEmpty(t, all)
	return all
}

func documentedRoutes(t *testing.T) []documentedRoute {
	t.Helper()
	return slices.DeleteFunc(documentedMethods(t), func(r documentedRoute) bool { return r.route == "" })
}

func TestEndpointsPageIsCurrent(t *testing.T) {
	t.Parallel()
	routes := documentedMethods(t)
	service := func(r documentedRoute) string { name, _, _ := strings.Cut(r.method, "."); return name }
	slices.SortStableFunc(routes, func(a, b documentedRoute) int {
		return cmp.Or(cmp.Compare(service(a), service(b)), cmp.Compare(min(len(b.route), 1), min(len(a.route), 1)))
	})

	var page strings.Builder
	page.WriteString("# Endpoints\n\nEach GitLab route, below `/api/v4`, and the method that calls it. `Client.Do` and `List` reach any other.\n\n" +
		"<!-- Generated from the doc comments: go test -run TestEndpointsPageIsCurrent -update -->\n")
	for i, r := range routes {
		if i == 0 || service(r) != service(routes[i-1]) {
			fmt.Fprintf(&page, "\n## %s\n\n| Route | Method | Job token |\n|---|---|---|\n", service(r))
		}
		route := "several calls"
		if r.route != "" {
			route = "`" + r.route + "`"
		}
		fmt.Fprintf(&page, "| %s | `%s` | %s |\n", route, r.method, map[bool]string{true: "yes", false: "no"}[r.jobToken])
	}

	const file = "docs/endpoints.md"
	if *update {
		require.NoError(t, os.WriteFile(file, []byte(page.String()), 0o644))
	}
	if page.String() != string(must(os.ReadFile(file))) { // The two pages would fill the screen.
		t.Errorf("%s is stale; run this test with -update", file)
	}
}

func TestEveryRouteIsCovered(t *testing.T) {
	t.Parallel()
	var rows []string
	for _, table := range []string{"endpoints.tsv", "endpoints-delivery.tsv"} {
		rows = append(rows, strings.Split(strings.TrimSpace(string(must(os.ReadFile(inFolder(t, "GITLABCI_REFERENCE", table)[0])))), "\n")[1:]...)
	}
	want := []string{ // which neither table has
		"GET /projects/:id", "GET /projects/:id/merge_requests", "GET /projects/:id/merge_requests/:merge_request_iid",
		"GET /projects/:id/repository/commits/:sha/merge_requests", "GET /projects/:id/merge_trains", "GET /projects/:id/merge_trains/merge_requests/:merge_request_iid",
	}
	for _, row := range rows {
		columns := strings.Split(row, "\t")
		path := columns[2]
		if !strings.HasSuffix(path, "reset_registration_token") && !strings.HasSuffix(path, "/trigger_jobs") && !strings.Contains(path, "/ref/:ref/") {
			want = append(want, columns[1]+" "+path)
		}
	}
	got := mapped(documentedRoutes(t), func(r documentedRoute) string { return r.route })
	slices.Sort(got)
	assert.ElementsMatch(t, want, slices.Compact(got))
}
