package gitlabci

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci/internal/feed"
	"github.com/gitlabci/gitlabci/internal/graphql"
	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/route"
)

// GroupChanges is [PipelinesService.Changes] for every project of a group and its
// subgroups, with one cursor. That includes archived projects, but not those that
// other groups share with it. It makes the same promises, and has the same limits.
//
// It asks GraphQL which projects have changed, in one request for each 100, and reads
// only those, one after another. Where GraphQL fails, leaves a doubt or cannot be used,
// as with [WithSudo], it reads each project that it is unsure of. That is no error, but
// it costs as many requests as Changes would.
//
// It passes over a project for which GitLab answers 403 or 404, as it does when CI/CD
// is turned off. A project that joins the group or becomes readable is followed from
// then on, and its earlier changes may be left out. After any other failure there is
// only an error, and the old cursor stays good. An unknown group is [ErrNotFound],
// and a job token is [ErrUnauthorized].
func (s *PipelinesService) GroupChanges(ctx context.Context, group Group, opts *ChangesOptions) (*PipelineChanges, error) {
	o := orZero(opts)
	path, err := route.CleanNamespace("group", string(group))
	if err != nil {
		return nil, err
	}
	if err := s.client.checkNoJobToken("GroupChanges"); err != nil {
		return nil, err
	}
	survey := groupSurvey{client: s.client, group: path, children: o.IncludeChildren}
	changes := feed.Group[*PipelineSummary]{
		Key: paging.TextKey(path, strconv.FormatBool(o.IncludeChildren)), Survey: survey.changedLists, State: pipelineState, Hidden: hiddenByGitLab,
		List: func(list feed.ListID, since time.Time) *paging.List[*PipelineSummary] {
			return s.updatedSince(ProjectID(list.Member), listSources[list.Index])(since)
		},
	}
	pipelines, next, more, err := changes.Read(ctx, o.Cursor, o.Since)
	if err != nil {
		return nil, err
	}
	return &PipelineChanges{Pipelines: pipelines, Next: next, More: more}, nil
}

// listSources are the two lists of a project's pipelines. Saved cursors hold an index.
var listSources = [...]Source{"", SourceParentPipeline}

// hiddenByGitLab reports whether err is GitLab's own 403 or 404 for one project. That of
// a proxy says nothing about the project, and to pass over it would lose changes for good.
func hiddenByGitLab(err error) bool {
	refusal, ok := errors.AsType[*APIError](err)
	if !ok || refusal.StatusCode != http.StatusForbidden && refusal.StatusCode != http.StatusNotFound {
		return false
	}
	var body struct{ Message, Error string }
	return json.Unmarshal(refusal.Body, &body) == nil &&
		(strings.HasPrefix(body.Message, strconv.Itoa(refusal.StatusCode)) || body.Error == "insufficient_granular_scope")
}

// groupSurvey finds the lists of pipelines in a group that may have changed.
type groupSurvey struct {
	client   *Client
	group    string // a plain path or an id
	children bool
}

// changedLists also returns the Date header of a reply.
func (g groupSurvey) changedLists(ctx context.Context, since time.Time) (lists []feed.ListID, date string, err error) {
	projects, date, complete := g.askGraphQL(ctx, since)
	if !complete {
		opts := &ListGroupProjectsOptions{IncludeSubgroups: true, WithShared: new(false), Simple: true}
		err = g.client.Projects.ListForGroup(Group(g.group), opts).list().Walk(ctx, func(page []*ProjectDetails, at paging.Progress) bool {
			for _, project := range page {
				if projects[project.ID] == nil {
					projects[project.ID] = new(projectActivity)
				}
			}
			date = at.Date
			return true
		})
	}
	for id, project := range projects {
		// With CI/CD off, GraphQL still shows the external pipelines, which REST refuses to list.
		if project.JobsEnabled != nil && !*project.JobsEnabled {
			continue
		}
		if !showsNone(project.Top) {
			lists = append(lists, feed.ListID{Member: id, Index: 0})
		}
		if g.children && !showsNone(project.Children) {
			lists = append(lists, feed.ListID{Member: id, Index: 1})
		}
	}
	return lists, date, err
}

// projectActivity is what GraphQL says of a project. The zero value rules nothing out.
type projectActivity struct {
	ID            graphql.ID
	JobsEnabled   *bool
	Top, Children graphql.Connection[struct{}]
}

func showsNone(pipelines graphql.Connection[struct{}]) bool {
	return pipelines.Whole() && len(pipelines.Nodes) == 0
}

// fewestProjects is the smallest page to try after larger ones have run out of time.
const fewestProjects = 25

// askGraphQL returns the projects that it learns of, and reports whether there are no others.
func (g groupSurvey) askGraphQL(ctx context.Context, since time.Time) (projects map[int64]*projectActivity, date string, complete bool) {
	query, variables := g.query(since)
	projects = map[int64]*projectActivity{}
	for size, followed, ok := paging.MaxPerPage, (graphql.Trail{}), true; ok; {
		type group struct {
			Projects graphql.Connection[projectActivity]
		}
		var data *struct {
			Group  *group
			Groups graphql.Connection[group]
		}
		variables["first"] = size
		date, err := g.client.graphQL(ctx, query, variables, &data)
		// Errors that come with data are how GitLab says that a query ran out of time.
		if _, partial := errors.AsType[*GraphQLError](err); partial && data != nil && size > fewestProjects {
			size /= 2
			continue
		}
		if err != nil {
			break
		}
		page := orZero(cmp.Or(data.Group, data.Groups.First())).Projects
		if !page.Whole() || slices.ContainsFunc(page.Nodes, func(p *projectActivity) bool { return p.ID.Number() == 0 }) {
			break
		}
		for _, project := range page.Nodes {
			projects[project.ID.Number()] = project
		}
		if page.Last() {
			return projects, date, true
		}
		variables["after"], ok = page.Next(followed)
	}
	return projects, "", false
}

// groupActivityQuery lacks the way to the group, the field for child pipelines, and
// the braces that close that way.
const groupActivityQuery = `query GitlabciGroupActivity($group: ID!, $since: Time, $first: Int, $after: String) {
  %s { projects(includeSubgroups: true, first: $first, after: $after) {
    pageInfo { hasNextPage endCursor }
    nodes { id jobsEnabled top: pipelines(updatedAfter: $since, first: 1) { nodes { id } } %s }
  } } %s
}`

func (g groupSurvey) query(since time.Time) (query string, variables map[string]any) {
	variables = map[string]any{"group": g.group}
	if !since.IsZero() {
		variables["since"] = since
	}
	way, children, closing := "group(fullPath: $group)", "", ""
	if route.IsDigits(g.group) {
		way, closing, variables["group"] = "groups(ids: [$group], first: 1) { nodes", "}", graphql.NewID("Group", g.group)
	}
	if g.children {
		children = `children: pipelines(updatedAfter: $since, source: "parent_pipeline", first: 1) { nodes { id } }`
	}
	return fmt.Sprintf(groupActivityQuery, way, children, closing), variables
}
