package main

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/vektah/gqlparser/v2"
	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/validator"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// These are GitLab's limits for an anonymous caller, which are the lower ones.
const maxComplexity, maxDepth, maxQueryLength = 200, 15, 10_000

func gitLabSchema(t *testing.T) *ast.Schema {
	t.Helper()
	dir := os.Getenv("GITLABCI_REFERENCE")
	if dir == "" {
		t.Skip("GITLABCI_REFERENCE is not set")
	}
	return must(gqlparser.LoadSchema(&ast.Source{Input: string(must(os.ReadFile(filepath.Join(dir, "graphql-schema.graphql"))))}))
}

type graphQLRequest struct {
	Query     string
	Variables map[string]any
}

// ourRequests makes the library send each form of each of its queries, for a first page
// and for a later one.
func ourRequests(t *testing.T) (requests []graphQLRequest) {
	t.Helper()
	server := groupServer(101)
	defer server.Close()
	var jobs []gitlabcitest.Job
	for i := range 101 {
		jobs = append(jobs, gitlabcitest.Job{Name: strings.Repeat("j", i+1)})
	}
	client := server.Client()
	app := server.AddProject(project)
	must(client.Pipelines.CriticalPath(t.Context(), app, server.AddPipeline(app, gitlabcitest.Pipeline{Jobs: jobs})))
	for _, group := range []gitlabci.Group{"group", gitlabci.GroupID(must(client.Projects.Get(t.Context(), app, nil)).Namespace.ID)} {
		must(client.Pipelines.GroupChanges(t.Context(), group, nil))
		must(client.Pipelines.GroupChanges(t.Context(), group, &gitlabci.ChangesOptions{IncludeChildren: true, Since: time.Now().Add(-time.Hour)}))
	}
	for _, r := range server.Requests() {
		if r.Route == "/api/graphql" {
			var request graphQLRequest
			require.NoError(t, json.Unmarshal(r.Body, &request))
			requests = append(requests, request)
		}
	}
	return requests
}

func TestOurQueriesFitGitLab(t *testing.T) {
	t.Parallel()
	schema, requests, costs := gitLabSchema(t), ourRequests(t), map[string]int{}
	for _, request := range requests {
		document, errs := gqlparser.LoadQueryWithRules(schema, request.Query, nil)
		require.Empty(t, errs, request.Query)
		operation := document.Operations[0]
		variables, err := validator.VariableValues(schema, operation, request.Variables)
		require.NoError(t, err, request.Query)
		assert.Len(t, variables, len(request.Variables), "a variable is not declared")

		cost, depth := complexity(operation.SelectionSet, variables)
		assert.LessOrEqual(t, cost, maxComplexity, request.Query)
		assert.LessOrEqual(t, depth, maxDepth, request.Query)
		assert.LessOrEqual(t, len(request.Query), maxQueryLength)
		costs[request.Query] = cost
	}
	assert.Len(t, costs, 5)
	assert.Len(t, requests, 10)
	t.Log("complexities:", slices.Sorted(maps.Values(costs)))
}

// complexity is never less than what GitLab works out (app/graphql/types/base_field.rb).
// It takes every list to have a resolver, and gives no discount.
func complexity(fields ast.SelectionSet, variables map[string]any) (cost, depth int) {
	for _, selection := range fields {
		field := selection.(*ast.Field)
		own, below := complexity(field.SelectionSet, variables)
		own += 1 + surcharges[field.ObjectDefinition.Name+"."+field.Name]
		if strings.HasSuffix(field.Definition.Type.Name(), "Connection") {
			size := 100
			switch first := field.ArgumentMap(variables)["first"].(type) {
			case int64:
				size = int(first)
			case float64:
				size = int(first)
			}
			own += own * size / 100
		}
		cost, depth = cost+own, max(depth, below+1)
	}
	return cost, depth
}

// surcharges are what a resolver adds for itself, for calling Gitaly, or for a default order.
var surcharges = map[string]int{"Group.projects": 10, "Project.pipeline": 1, "Project.pipelines": 1, "Query.groups": 1, "Query.projects": 1}

func TestComplexityOfAKnownQuery(t *testing.T) {
	t.Parallel()
	document, errs := gqlparser.LoadQueryWithRules(gitLabSchema(t), `{ group(fullPath: "a") { projects { nodes { pipelines(first: 50) { nodes { id } } } } } }`, nil)
	require.Empty(t, errs)
	cost, depth := complexity(document.Operations[0].SelectionSet, nil)
	assert.Equal(t, []int{1 + (11+1+(2+2)*3/2)*2, 6}, []int{cost, depth})
}
