package gitlabcitest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"
)

// graphQLRoute is the one route that lies beside /api/v4, and not below it.
const graphQLRoute = "/api/graphql"

// graphQLVariables are those of all the queries that we know.
type graphQLVariables struct {
	Group, Project, IID, After string
	Since                      time.Time
	First                      int
}

// object is a part of a GraphQL reply.
type object = map[string]any

// answerGraphQL knows the library's own queries by their names, and has no engine.
func answerGraphQL(c *call) reply {
	// GitLab takes no job token here, and ignores Sudo.
	header := c.request.Header
	if token := cmp.Or(header.Get("Private-Token"), strings.TrimPrefix(header.Get("Authorization"), "Bearer "), header.Get("Job-Token")); token != "" {
		if c.user = find(c.users, func(u *userState) bool { return u.token == token }); c.user == nil {
			return jsonReply(http.StatusUnauthorized, object{"errors": []object{{"message": "Invalid token"}}})
		}
	}
	var request struct {
		Query     string
		Variables graphQLVariables
	}
	switch err := json.Unmarshal(c.request.Body, &request); {
	case err == nil && strings.HasPrefix(request.Query, "query GitlabciGroupActivity("):
		return jsonReply(http.StatusOK, object{"data": c.groupActivity(request.Query, request.Variables)})
	case err == nil && strings.HasPrefix(request.Query, "query GitlabciJobGraph("):
		return jsonReply(http.StatusOK, object{"data": c.jobGraph(request.Variables)})
	}
	return notModelled("GraphQL, except for the queries of GroupChanges and CriticalPath")
}

func (c *call) groupActivity(query string, v graphQLVariables) object {
	id, byID := strings.CutPrefix(v.Group, "gid://gitlab/Group/")
	group := c.world.group(id)
	switch visible := group != nil && c.user != nil; {
	case byID && visible:
		return object{"groups": nodes(c.projectActivity(group, query, v))}
	case byID:
		return object{"groups": nodes()}
	case visible:
		return object{"group": c.projectActivity(group, query, v)}
	}
	return object{"group": nil}
}

func (c *call) projectActivity(group *groupState, query string, v graphQLVariables) object {
	projects := filter(c.projects, func(p *projectState) bool { return slices.Contains(c.groupsAbove(p), group) })
	return object{"projects": keysetConnection(projects, v, func(p *projectState) (int64, object) {
		if p.hidden {
			return p.id, nil
		}
		newest := func(children bool) object {
			if found := find(reversed(p.pipelines), func(p *pipelineState) bool { return p.isChild() == children && !p.updated.Before(v.Since) }); found != nil {
				return nodes(object{"id": globalID("Ci::Pipeline", found.id)})
			}
			return nodes()
		}
		node := object{"id": globalID("Project", p.id), "jobsEnabled": true, "top": newest(false)}
		if strings.Contains(query, "children:") {
			node["children"] = newest(true)
		}
		return p.id, node
	})}
}

func (c *call) jobGraph(v graphQLVariables) object {
	project := c.world.project(path.Base(v.Project))
	if project == nil || project.hidden || c.user == nil {
		return object{"projects": nodes()}
	}
	p := find(project.pipelines, func(p *pipelineState) bool { return strconv.FormatInt(p.iid, 10) == v.IID })
	if p == nil {
		return object{"projects": nodes(object{"pipeline": nil})}
	}
	stages := slices.Compact(convert(p.order, func(name string) string { return p.latest[name].spec.Stage }))
	if slices.ContainsFunc(p.jobs, func(j *jobState) bool { return j.external != nil }) {
		stages = append(stages, externalStage)
	}
	return object{"projects": nodes(object{"pipeline": object{"stages": namedNodes(stages), "jobs": keysetConnection(p.jobs, v, jobNode)}})}
}

func jobNode(j *jobState) (int64, object) {
	node := object{"id": globalID("Ci::Build", j.id), "schedulingType": "stage", "queuedAt": nil}
	switch {
	case j.external != nil:
		node["id"], node["schedulingType"] = globalID("GenericCommitStatus", j.id), nil
	case j.spec.isTrigger():
		node["id"] = globalID("Ci::Bridge", j.id)
	}
	if j.spec.Needs != nil {
		node["schedulingType"] = "dag"
	}
	if !j.queued.IsZero() {
		node["queuedAt"] = j.queued.UTC().Format(time.RFC3339)
	}
	needs := namedNodes(j.spec.Needs[:min(len(j.spec.Needs), maxNodes)])
	needs["pageInfo"], node["needs"] = object{"hasNextPage": len(j.spec.Needs) > maxNodes}, needs
	return j.id, node
}

// maxNodes is the most that a page has.
const maxNodes = 100

// keysetConnection gives a page of items, which are oldest first, from the newest. As on
// GitLab, an item that is hidden, and so has no node, is dropped after the page is cut.
func keysetConnection[T any](items []T, v graphQLVariables, describe func(T) (id int64, node object)) object {
	after, _ := strconv.ParseInt(v.After, 10, 64)
	info, room := object{"hasNextPage": false, "endCursor": nil}, min(cmp.Or(v.First, maxNodes), maxNodes)
	var page []object
	for _, item := range slices.Backward(items) {
		id, node := describe(item)
		if after > 0 && id >= after {
			continue
		}
		if room--; room < 0 {
			info["hasNextPage"] = true
			break
		}
		if node != nil {
			page, info["endCursor"] = append(page, node), strconv.FormatInt(id, 10)
		}
	}
	connection := nodes(page...)
	connection["pageInfo"] = info
	return connection
}

func nodes(items ...object) object { return object{"nodes": append([]object{}, items...)} }

func namedNodes(names []string) object {
	return nodes(convert(names, func(name string) object { return object{"name": name} })...)
}

func globalID(model string, id int64) string { return fmt.Sprintf("gid://gitlab/%s/%d", model, id) }
