package gitlabci_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/gitlabci/gitlabci/internal/paging/pagingtest"
)

// mockGroup answers for the group "team", whose id is 7, as GitLab's source does. It
// shares no code with gitlabcitest.
type mockGroup struct {
	now func() time.Time
	// before runs ahead of each request, and may give a responder to take its place.
	before func(r *http.Request) responder
	// tooSlow says whether a page of so many projects runs out of time.
	tooSlow func(projects int) bool

	mu       sync.Mutex
	projects map[int64]*mockProject
	requests []string
}

type mockProject struct {
	pagingtest.Table
	// A project that is hidden takes room in a page of GraphQL, and then is dropped from it.
	outside, hidden, ciOff bool
}

func newMockGroup(projects int) *mockGroup {
	g := &mockGroup{now: time.Now, projects: map[int64]*mockProject{}}
	for id := range int64(projects) {
		g.projects[id+1] = &mockProject{Table: pagingtest.Table{MaxCounted: 10_000}}
	}
	return g
}

// sent returns the requests since it was last called, in short.
func (g *mockGroup) sent() []string {
	g.mu.Lock()
	defer g.mu.Unlock()
	requests := g.requests
	g.requests = nil
	return requests
}

func (g *mockGroup) RoundTrip(r *http.Request) (*http.Response, error) {
	var instead responder
	if g.before != nil {
		instead = g.before(r)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	path := strings.TrimPrefix(r.URL.Path, "/api/v4")
	g.requests = append(g.requests, strings.TrimSpace(path+" "+r.URL.Query().Get("source")))
	var project int64
	switch _, notPipelines := fmt.Sscanf(path, "/projects/%d/pipelines", &project); {
	case instead != nil:
	case path == "/api/graphql":
		instead = g.graphQL(r)
	case path == "/groups/team/projects" || path == "/groups/7/projects":
		listed := new(pagingtest.Table)
		for id, p := range g.projects {
			if !p.outside && !p.hidden {
				listed.Put(pagingtest.Row{ID: id})
			}
		}
		instead = pageOfTable(listed, r.URL.Query())
	case notPipelines != nil:
		instead = answer(404, `{"message":"404 Group Not Found"}`)
	case g.projects[project].hidden:
		instead = answer(404, `{"message":"404 Project Not Found"}`)
	case g.projects[project].ciOff:
		instead = answer(403, `{"message":"403 Forbidden"}`)
	default:
		instead = pageOfTable(&g.projects[project].Table, r.URL.Query())
	}
	resp, err := instead(r)
	if err == nil {
		resp.Header.Set("Date", g.now().UTC().Format(http.TimeFormat))
	}
	return resp, err
}

func pageOfTable(table *pagingtest.Table, query url.Values) responder {
	rows, header, _ := table.Page(query)
	table.Requests()
	return reshaped(ok(string(must(json.Marshal(rows)))), func(resp *http.Response) { resp.Header = header })
}

func (g *mockGroup) graphQL(r *http.Request) responder {
	var request struct {
		Query     string
		Variables struct {
			Group, After string
			Since        time.Time
			First        int
		}
	}
	must(0, json.NewDecoder(r.Body).Decode(&request))
	v := request.Variables
	form := `{"data":{"group":%s}%s}`
	if strings.Contains(request.Query, "groups(ids:") && v.Group == "gid://gitlab/Group/7" {
		form = `{"data":{"groups":{"nodes":[%s]}}%s}`
	} else if v.Group != "team" {
		return ok(fmt.Sprintf(form, "null", ""))
	}

	after, _ := strconv.ParseInt(v.After, 10, 64)
	ids := slices.DeleteFunc(slices.Sorted(maps.Keys(g.projects)), func(id int64) bool { return g.projects[id].outside || after > 0 && id >= after })
	slices.Reverse(ids)
	nodes, end, errors := []string{}, "null", ""
	if g.tooSlow != nil && g.tooSlow(v.First) {
		errors = `,"errors":[{"message":"Timeout on Project.pipelines"}]`
	}
	for _, id := range ids[:min(v.First, len(ids))] {
		p := g.projects[id]
		if p.hidden {
			continue
		}
		list := func(source string) string {
			if errors == "" && slices.ContainsFunc(p.Rows(), func(row pagingtest.Row) bool { return row.Source == source && !row.Updated.Before(v.Since) }) {
				return `{"nodes":[{"id":"gid://gitlab/Ci::Pipeline/1"}]}`
			}
			return `{"nodes":[]}`
		}
		node := fmt.Sprintf(`{"id":"gid://gitlab/Project/%d","jobsEnabled":%t,"top":%s`, id, !p.ciOff, list(""))
		if strings.Contains(request.Query, `children: pipelines(updatedAfter: $since, source: "parent_pipeline"`) {
			node += `,"children":` + list("parent_pipeline")
		}
		nodes, end = append(nodes, node+"}"), fmt.Sprintf(`"%d"`, id)
	}
	page := fmt.Sprintf(`{"projects":{"pageInfo":{"hasNextPage":%t,"endCursor":%s},"nodes":[%s]}}`, len(ids) > v.First, end, strings.Join(nodes, ","))
	return ok(fmt.Sprintf(form, page, errors))
}

// put stores pipelines in a project, with the ids from first to last.
func (g *mockGroup) put(project, first, last int64, row pagingtest.Row) {
	for row.ID = first; row.ID <= last; row.ID++ {
		g.projects[project].Put(row)
	}
}

// at answers in place of the mock where a path ends so.
func (g *mockGroup) at(suffix string, instead responder) {
	g.before = func(r *http.Request) responder {
		if strings.HasSuffix(r.URL.Path, suffix) {
			return instead
		}
		return nil
	}
}
