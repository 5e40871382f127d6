package gitlabci_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

const projectQuery = `query($path: ID!) { project(fullPath: $path) { name } }`

type namedProject struct{ Project *struct{ Name string } }

func TestGraphQLRequestAndReply(t *testing.T) {
	t.Parallel()
	server := play(ok(`{"data":{"project":{"name":"app"}},"errors":[]}`))
	var routes []string
	client := server.client(t, gitlabci.WithBaseURL(host+"/gitlab/api/v4"),
		gitlabci.WithObserver(func(_ context.Context, a gitlabci.Attempt) { routes = append(routes, a.Method+" "+a.Route) }))

	var got namedProject
	require.NoError(t, client.GraphQL(t.Context(), projectQuery, map[string]any{"path": app, "n": int64(1<<62 + 1)}, &got))
	assert.Equal(t, "app", got.Project.Name)
	require.NoError(t, client.GraphQL(t.Context(), "{ a }", nil, nil))

	assert.Equal(t, []string{"POST /gitlab/api/graphql", "POST /gitlab/api/graphql"}, server.sent())
	assert.Equal(t, []string{"POST /api/graphql", "POST /api/graphql"}, routes)
	assert.Equal(t, []string{`{"query":"` + projectQuery + `","variables":{"n":4611686018427387905,"path":"group/app"}}`, `{"query":"{ a }"}`},
		mapped(server.requests, func(r *http.Request) string { return must(readAll(r.GetBody())) }))
	assert.Equal(t, token, server.requests[0].Header.Get("Private-Token"))
	assert.Equal(t, "application/json", server.requests[0].Header.Get("Content-Type"))
}

func TestGraphQLErrorsComeWithTheDataAndWithoutSecrets(t *testing.T) {
	t.Parallel()
	client := play(ok(`{"errors":[{"message":"Timeout on\nProject.jobs of group/app"},{"message":"` + token + ` may not set hunter2hunter2"}],
		"data":{"project":{"name":"app"}}}`)).client(t)
	var got namedProject
	err := client.GraphQL(t.Context(), projectQuery, map[string]any{"path": app, "input": map[string]string{"value": "hunter2hunter2"}}, &got)
	assert.Equal(t, &gitlabci.GraphQLError{Messages: []string{"Timeout on Project.jobs of group/app", "[REDACTED] may not set [REDACTED]"}}, err)
	require.EqualError(t, err, "gitlabci: GraphQL: Timeout on Project.jobs of group/app; [REDACTED] may not set [REDACTED]")
	assert.Equal(t, "app", got.Project.Name)

	for _, data := range []string{``, `,"data":null`, `,"data":{"project":7}`} {
		err := play(ok(`{"errors":[{"message":"no"}]`+data+`}`)).client(t).GraphQL(t.Context(), "mutation { a }", nil, &got)
		assert.Equal(t, &gitlabci.GraphQLError{Messages: []string{"no"}}, err, data)
	}
}

func TestGraphQLRefusesWhatIsNoReply(t *testing.T) {
	t.Parallel()
	for _, body := range []string{``, `null`, `{}`, `[]`, `{"data":null,"errors":[]}`, `{"errors":"no"}`, `{"data":{"project":7}}`, `<html>`} {
		client := play(ok(body)).client(t, gitlabci.WithRetry(gitlabci.RetryPolicy{MaxAttempts: 1}))
		err := client.GraphQL(t.Context(), projectQuery, nil, new(namedProject))
		require.ErrorIs(t, err, gitlabci.ErrUnexpectedResponse, body)
		require.NotErrorIs(t, err, gitlabci.ErrOutcomeUnknown, body)
		require.ErrorIs(t, client.GraphQL(t.Context(), "mutation { a }", nil, new(namedProject)), gitlabci.ErrOutcomeUnknown, body)
	}
}

func TestGraphQLRepeatsAQueryButNoMutation(t *testing.T) {
	each(t, map[string]responder{"502": answer(502, ""), "lost": fail(io.ErrUnexpectedEOF)}, func(t *testing.T, trouble responder) {
		server := play(trouble, ok(`{"data":{}}`))
		require.NoError(t, server.client(t).GraphQL(t.Context(), "# no mutation\n{ mutation: a(b: \"mutation\") }", nil, nil))
		assert.Len(t, server.sent(), 2)

		server = play(answer(429, ""), trouble, ok(`{"data":{}}`))
		require.ErrorIs(t, server.client(t).GraphQL(t.Context(), "fragment F on A { b } mutation { a { ...F } }", nil, nil), gitlabci.ErrOutcomeUnknown)
		assert.Len(t, server.sent(), 2)
	})
}

func TestGraphQLWithAJobToken(t *testing.T) {
	t.Parallel()
	err := play(answer(401, `{"errors":[{"message":"Invalid token"}]}`)).client(t, gitlabci.WithJobToken(token)).GraphQL(t.Context(), "{ a }", nil, nil)
	require.ErrorIs(t, err, gitlabci.ErrUnauthorized)
	assert.Regexp(t, "Invalid token.*takes no job token", err)
}

func TestGraphQLRefusalGivesItsMessagesPlainly(t *testing.T) {
	t.Parallel()
	for body, want := range map[string]string{
		`{"errors":[{"message":"Invalid token"}]}`:                     "Invalid token",
		`{"errors":[{"message":"not ` + token + `"},{"message":"b"}]}`: "not [REDACTED]; b",
		`{"message":"401 Unauthorized"}`:                               "401 Unauthorized",
	} {
		err := play(answer(401, body)).client(t).GraphQL(t.Context(), "{ a }", nil, nil)
		refusal, _ := errors.AsType[*gitlabci.APIError](err)
		require.ErrorIs(t, err, gitlabci.ErrUnauthorized)
		assert.Equal(t, want, refusal.Message)
		assert.ErrorContains(t, err, "/api/graphql: 401 "+strings.TrimPrefix(want, "401 "))
	}
}

func TestGraphQLRefusesBeforeSending(t *testing.T) {
	t.Parallel()
	server, x := play(ok(`{"data":{}}`)), t.Context()
	client := server.client(t)
	for i, refusal := range []struct {
		err     error
		because string
	}{
		{server.client(t, gitlabci.WithSudo("alice")).GraphQL(x, "{ a }", nil, nil), "ignores sudo"},
		{server.client(t, gitlabci.WithHeader("sudo", "alice")).GraphQL(x, "{ a }", nil, nil), "ignores sudo"},
		{server.client(t, gitlabci.WithQuery("sudo", "alice")).GraphQL(x, "{ a }", nil, nil), "ignores sudo"},
		{client.GraphQL(x, " \n", nil, nil), "query is empty"},
		{client.GraphQL(x, "{ a }", map[string]any{"f": func() {}}, nil), "variables"},
		{client.GraphQL(x, "{ a }", nil, namedProject{}), "non-nil pointer"},
		{client.GraphQL(x, "{ a }", nil, (*namedProject)(nil)), "non-nil pointer"},
	} {
		require.ErrorIs(t, refusal.err, gitlabci.ErrInvalid, i)
		require.ErrorContains(t, refusal.err, refusal.because, i)
	}
	assert.Empty(t, server.sent())
}

func TestNoTextLeadsAnotherCallToGraphQL(t *testing.T) {
	t.Parallel()
	server, x := play(ok("[]")), t.Context()
	client := server.client(t)
	for _, text := range []string{"graphql", "/graphql", "api/graphql", "/api/graphql", "../graphql", "%2e%2e/graphql", "..%2Fgraphql", "../../graphql", "//graphql"} {
		for _, err := range []error{
			client.Do(x, http.MethodPost, text, nil, nil, nil),
			errOf(gitlabci.List[int](client, text, nil).Collect(x)),
			errOf(client.Pipelines.List(gitlabci.Project(text), nil).Collect(x)),
			errOf(client.Projects.ListForGroup(gitlabci.Group(text), nil).Collect(x)),
		} {
			assert.True(t, err == nil || errors.Is(err, gitlabci.ErrInvalid), "%s: %v", text, err)
		}
	}
	require.NotEmpty(t, server.requests)
	for _, r := range server.requests {
		assert.True(t, strings.HasPrefix(r.URL.Path, "/api/v4/") && !strings.Contains(r.URL.Path, ".."), r.URL)
	}
}

func ExampleClient_GraphQL() {
	// This transport stands in for GitLab.
	gitlab := play(ok(`{"data":{"project":{"pipeline":{"usesNeeds":true}}}}`))
	client, err := gitlabci.NewClient(gitlabci.WithHTTPClient(&http.Client{Transport: gitlab}))
	exitOn(err)

	const query = `query($path: ID!, $iid: ID!) { project(fullPath: $path) { pipeline(iid: $iid) { usesNeeds } } }`
	var data struct {
		Project struct{ Pipeline struct{ UsesNeeds bool } }
	}
	exitOn(client.GraphQL(context.Background(), query, map[string]any{"path": "group/app", "iid": "12"}, &data))
	fmt.Println(data.Project.Pipeline.UsesNeeds)
	// Output: true
}
