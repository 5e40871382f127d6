package gitlabci_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
	"github.com/gitlabci/gitlabci/internal/paging/pagingtest"
)

// Each folder in testdata/saved holds what users may have stored with a release.
// Never change one: a new format gets a new folder, and all must stay readable.

func eachSaved(t *testing.T, file string, check func(name, saved string)) {
	t.Helper()
	paths := must(filepath.Glob(filepath.Join("testdata", "saved", "*", file)))
	require.NotEmpty(t, paths)
	for _, path := range paths {
		var saved map[string]json.RawMessage
		require.NoError(t, json.Unmarshal(must(os.ReadFile(path)), &saved))
		require.NotEmpty(t, saved)
		for name, value := range saved {
			check(name, string(value))
		}
	}
}

func TestSavedStructsOpenWhole(t *testing.T) {
	t.Parallel()
	types := map[string]reflect.Type{
		"APIError": reflect.TypeFor[gitlabci.APIError](), "Location": reflect.TypeFor[gitlabci.Location](), "Version": reflect.TypeFor[gitlabci.Version](),
	}
	for typ := range responseTypes() {
		types[typ.Name()] = typ
	}
	eachSaved(t, "structs.json", func(name, saved string) {
		require.Contains(t, types, name)
		value := reflect.New(types[name]).Interface()
		require.NoError(t, json.Unmarshal([]byte(saved), value), name)
		assert.Empty(t, lost(t, saved, value), name)
	})
}

// savedLists are lists of five items, from which a cursor was saved after three.
var savedLists = map[string]func(ctx, client, gitlabci.ListOptions) (items []string, next string){
	"offset": func(x ctx, c client, opts gitlabci.ListOptions) ([]string, string) {
		filters := &gitlabci.ListPipelinesOptions{ListOptions: opts, Status: gitlabci.StatusSuccess, CreatedBefore: early}
		return readToEnd(x, c.Pipelines.List(app, filters), func(p *gitlabci.PipelineSummary) string { return p.Ref })
	},
	"keyset": func(x ctx, c client, opts gitlabci.ListOptions) ([]string, string) {
		return readToEnd(x, c.Jobs.List(app, &gitlabci.ListJobsOptions{ListOptions: opts}), func(j *gitlabci.Job) string { return j.Ref })
	},
	"without ids": func(x ctx, c client, opts gitlabci.ListOptions) ([]string, string) {
		return readToEnd(x, c.Variables.List(app, &gitlabci.ListVariablesOptions{ListOptions: opts}), func(v *gitlabci.Variable) string { return v.Key })
	},
}

func readToEnd[T any](x ctx, pager *gitlabci.Pager[T], name func(T) string) (items []string, next string) {
	for page, err := range pager.Pages(x) {
		items, next = append(items, mapped(must(page, err).Items, name)...), page.Next
	}
	return items, next
}

func withSavedLists(t *testing.T) *gitlabci.Client {
	t.Helper()
	server := newServer(t)
	server.AddProject(string(app))
	for i, name := range []string{"e", "d", "c", "b", "a"} {
		server.AddPipeline(app, gitlabcitest.Pipeline{Ref: name, Jobs: jobs{{Name: "unit"}}})
		must(server.Client().Variables.Create(t.Context(), app, &gitlabci.CreateVariableOptions{Key: "abcde"[i : i+1]}))
	}
	return server.Client()
}

func TestSavedCursorsResume(t *testing.T) {
	bubble(t, func(t *testing.T) {
		client := withSavedLists(t)
		eachSaved(t, "cursors.json", func(name, saved string) {
			items, next := savedLists[name](t.Context(), client, gitlabci.ListOptions{Cursor: parseJSON(t, saved).(string)})
			assert.Equal(t, []string{"d", "e"}, items, name)
			assert.Empty(t, next)
		})
	})
}

// savedFeed has 1,003 pipelines and a child. The newest and the child have just changed.
func savedFeed() *pagingtest.Table {
	table := &pagingtest.Table{Now: func() time.Time { return early.Add(10 * time.Second) }}
	table.Add(1002, pagingtest.Row{Status: "success", Updated: early.Add(-time.Hour)})
	table.Add(1, pagingtest.Row{Status: "running", Updated: early})
	table.Add(1, pagingtest.Row{Status: "running", Updated: early, Source: "parent_pipeline"})
	return table
}

func TestSavedChangesCursorsResume(t *testing.T) {
	t.Parallel()
	want := map[string][]int64{"within a pass": {3, 2, 1, 1004, 500}, "between passes": {500}}
	eachSaved(t, "changes.json", func(name, saved string) {
		table := savedFeed()
		table.Put(pagingtest.Row{ID: 500, Status: "failed", Updated: early.Add(-30 * time.Second)})
		opts := &gitlabci.ChangesOptions{Cursor: parseJSON(t, saved).(string), IncludeChildren: true}
		assert.Equal(t, want[name], catchUp(t, served(table), opts), name)
	})
}

// savedGroup has 1,005 pipelines in three projects. The newest of each has just changed.
func savedGroup() *mockGroup {
	g := newMockGroup(3)
	g.now = func() time.Time { return early.Add(10 * time.Second) }
	g.put(1, 1, 1, pagingtest.Row{Status: "running", Updated: early})
	g.put(2, 2, 1003, pagingtest.Row{Status: "success", Updated: early.Add(-time.Hour)})
	g.put(2, 1004, 1004, pagingtest.Row{Status: "running", Updated: early})
	g.put(3, 1005, 1005, pagingtest.Row{Status: "running", Updated: early, Source: "parent_pipeline"})
	return g
}

func TestSavedGroupChangesCursorsResume(t *testing.T) {
	t.Parallel()
	want := map[string][]int64{"within a pass": {5, 4, 3, 2, 1005, 500}, "between passes": {500}}
	eachSaved(t, "group_changes.json", func(name, saved string) {
		g := savedGroup()
		g.put(2, 500, 500, pagingtest.Row{Status: "failed", Updated: early.Add(-30 * time.Second)})
		opts := &gitlabci.ChangesOptions{Cursor: parseJSON(t, saved).(string), IncludeChildren: true}
		assert.Equal(t, want[name], catchUpWithGroup(t, g, "team", opts), name)
	})
}
