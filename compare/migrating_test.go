package main

import (
	"context"
	"io"
	"net/http"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	official "gitlab.com/gitlab-org/api/client-go/v3"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func migratingPage() string { return string(must(os.ReadFile("../docs/migrating.md"))) }

func TestThePageShowsTheProgram(t *testing.T) {
	t.Parallel()
	_, program, _ := strings.Cut(string(must(os.ReadFile("migrating_program_test.go"))), "\n)\n\n")
	shown := regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(migratingPage(), -1)
	require.Len(t, shown, 1)
	assert.Equal(t, program, shown[0][1])
}

type countingLimiter struct{ atomic.Int64 }

func (l *countingLimiter) Wait(context.Context) error {
	l.Add(1)
	return nil
}

// Only the shared HTTP client can reach a server that has no network.
func TestBothClientsShareOneSetUp(t *testing.T) {
	t.Parallel()
	for fails, wantReleases := range map[bool][]string{false: {`group/app {"tag_name":"v1"}`}, true: nil} {
		synctest.Test(t, func(t *testing.T) {
			server := gitlabcitest.NewServer(gitlabcitest.WithoutNetwork(), gitlabcitest.WithQuota(2000, time.Minute))
			defer server.Close()
			server.AddTag(server.AddProject(project, gitlabcitest.Job{Name: "build", Duration: time.Minute, Fail: fails}), "v1")
			var releases []string
			server.Handle("POST", "/projects/:id/releases", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				assert.Equal(t, server.Token, r.Header.Get("Private-Token"))
				releases = append(releases, r.PathValue("id")+" "+string(must(io.ReadAll(r.Body))))
				_, _ = io.WriteString(w, "{}")
			}))

			limiter := new(countingLimiter)
			err := release(t.Context(), server.URL, server.Token, "v1", server.HTTPClient(), limiter)
			assert.Equal(t, fails, err != nil, err)
			assert.Equal(t, wantReleases, releases)
			assert.Len(t, server.Requests(), int(limiter.Load()))
		})
	}
}

func TestOnlyTheOfficialClientResendsAWrite(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		server := gitlabcitest.NewServer(gitlabcitest.WithoutNetwork())
		defer server.Close()
		server.AddProject(project, gitlabcitest.Job{Name: "deploy"})
		o, c := clients(server.URL, server.HTTPClient().Transport, gitlabci.WithToken(server.Token))
		pipelines := func() int { return len(must(c.Pipelines.List(project, nil).Collect(t.Context()))) }
		server.Inject("POST", "", 2, gitlabcitest.Fault{Status: 502, AfterEffect: true})

		_, err := c.Pipelines.Create(t.Context(), project, &gitlabci.CreatePipelineOptions{Ref: "main"})
		require.ErrorIs(t, err, gitlabci.ErrOutcomeUnknown)
		assert.Equal(t, 1, pipelines())
		result(o.Pipelines.CreatePipeline(project, &official.CreatePipelineOptions{Ref: new("main")}, official.WithToken(official.PrivateToken, server.Token)))
		assert.Equal(t, 1+2, pipelines())
	})
}

// hasMethod takes a name such as "Get", "Get…" or "Users.CurrentUser". The service "Client" is the client itself.
func hasMethod(client reflect.Type, services []string, name string) bool {
	if service, method, isQualified := strings.Cut(name, "."); isQualified {
		services, name = []string{service}, method
	}
	prefix, isPrefix := strings.CutSuffix(name, "…")
	return slices.ContainsFunc(services, func(service string) bool {
		owner := client
		if field, isField := client.Elem().FieldByName(service); isField {
			owner = field.Type
		} else if service != "Client" {
			return false
		}
		for method := range owner.Methods() {
			if method.Name == name || isPrefix && strings.HasPrefix(method.Name, prefix) {
				return true
			}
		}
		return false
	})
}

func TestTheTableOfCallsNamesMethodsThatExist(t *testing.T) {
	t.Parallel()
	_, table, _ := strings.Cut(migratingPage(), "## Calls\n")
	table, _, _ = strings.Cut(table, "\n## ")
	code, bold, checked := regexp.MustCompile("`([^`]+)`"), regexp.MustCompile(`\*\*.+\*\*`), 0
	names := func(text string) (names []string) {
		for _, match := range code.FindAllStringSubmatch(text, -1) {
			names = append(names, match[1])
		}
		return names
	}
	for side, client := range []reflect.Type{reflect.TypeFor[*official.Client](), reflect.TypeFor[*gitlabci.Client]()} {
		var services []string
		for _, cells := range regexp.MustCompile(`(?m)^\|(.+)\|(.+)\|$`).FindAllStringSubmatch(table, -1) {
			cell, _, _ := strings.Cut(cells[side+1], ", which")
			if heading := bold.FindString(cell); heading != "" {
				services = names(heading)
				continue
			}
			for _, name := range names(cell) {
				checked++
				assert.True(t, hasMethod(client, services, name), "%v of %v has no %s", services, client, name)
			}
		}
	}
	assert.Greater(t, checked, 200)
}
