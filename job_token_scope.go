package gitlabci

import (
	"context"

	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/route"
)

// JobTokenScopeService controls which other projects' jobs may access a project with
// their job tokens. A project has one allowlist of projects and one of groups.
type JobTokenScopeService struct{ client *Client }

// JobTokenScope is a project's limits on job tokens.
type JobTokenScope struct {
	// InboundEnabled is set when only job tokens from the projects and groups on the
	// allowlists may access the project.
	InboundEnabled bool `json:"inbound_enabled"`
	// OutboundEnabled is an older setting, which limits the projects that this
	// project's own job tokens may access.
	OutboundEnabled bool `json:"outbound_enabled"`
}

// JobTokenScopeLink is an entry on the allowlist of the source project. Either
// TargetProjectID or TargetGroupID is set.
type JobTokenScopeLink struct {
	SourceProjectID int64 `json:"source_project_id"`
	TargetProjectID int64 `json:"target_project_id"`
	TargetGroupID   int64 `json:"target_group_id"`
}

// Get returns a project's limits on job tokens.
//
// GitLab API: GET /projects/:id/job_token_scope
func (s *JobTokenScopeService) Get(ctx context.Context, project Project) (*JobTokenScope, error) {
	return call[JobTokenScope](ctx, s.client, get("/projects/:id/job_token_scope", project))
}

// UpdateJobTokenScopeOptions changes a project's limits on job tokens.
type UpdateJobTokenScopeOptions struct {
	// InboundEnabled is required.
	InboundEnabled *bool `json:"enabled,omitzero"`
}

// Update turns the allowlists on or off.
//
// GitLab API: PATCH /projects/:id/job_token_scope
func (s *JobTokenScopeService) Update(ctx context.Context, project Project, opts *UpdateJobTokenScopeOptions) error {
	r := patch("/projects/:id/job_token_scope", project).repeatable()
	return s.client.exec(ctx, r.require("InboundEnabled", orZero(opts).InboundEnabled != nil).withJSON(opts))
}

// ListAllowlistOptions holds the paging options of [JobTokenScopeService.ListProjects]
// and [JobTokenScopeService.ListGroups].
type ListAllowlistOptions struct{ ListOptions }

// ListProjects returns the projects whose job tokens may access a project. The list
// includes that project itself.
//
// GitLab API: GET /projects/:id/job_token_scope/allowlist
func (s *JobTokenScopeService) ListProjects(project Project, opts *ListAllowlistOptions) *Pager[*ProjectSummary] {
	return newPager[ProjectSummary](s.client, get("/projects/:id/job_token_scope/allowlist", project), orZero(opts).ListOptions, paging.Traits{})
}

// AddProject lets the job tokens of the target project access a project.
//
// GitLab API: POST /projects/:id/job_token_scope/allowlist
func (s *JobTokenScopeService) AddProject(ctx context.Context, project Project, targetProjectID int64) (*JobTokenScopeLink, error) {
	return s.add(ctx, "/projects/:id/job_token_scope/allowlist", project, "target_project_id", targetProjectID)
}

// RemoveProject undoes [JobTokenScopeService.AddProject].
//
// GitLab API: DELETE /projects/:id/job_token_scope/allowlist/:target_project_id
func (s *JobTokenScopeService) RemoveProject(ctx context.Context, project Project, targetProjectID int64) error {
	return s.remove(ctx, "/projects/:id/job_token_scope/allowlist/:target_project_id", project, targetProjectID)
}

// ListGroups returns the groups on a project's allowlist.
//
// GitLab API: GET /projects/:id/job_token_scope/groups_allowlist
func (s *JobTokenScopeService) ListGroups(project Project, opts *ListAllowlistOptions) *Pager[*GroupSummary] {
	return newPager[GroupSummary](s.client, get("/projects/:id/job_token_scope/groups_allowlist", project), orZero(opts).ListOptions, paging.Traits{})
}

// AddGroup lets the job tokens of all projects in the target group access a project.
//
// GitLab API: POST /projects/:id/job_token_scope/groups_allowlist
func (s *JobTokenScopeService) AddGroup(ctx context.Context, project Project, targetGroupID int64) (*JobTokenScopeLink, error) {
	return s.add(ctx, "/projects/:id/job_token_scope/groups_allowlist", project, "target_group_id", targetGroupID)
}

// RemoveGroup undoes [JobTokenScopeService.AddGroup].
//
// GitLab API: DELETE /projects/:id/job_token_scope/groups_allowlist/:target_group_id
func (s *JobTokenScopeService) RemoveGroup(ctx context.Context, project Project, targetGroupID int64) error {
	return s.remove(ctx, "/projects/:id/job_token_scope/groups_allowlist/:target_group_id", project, targetGroupID)
}

func (s *JobTokenScopeService) add(ctx context.Context, template string, project Project, name string, targetID int64) (*JobTokenScopeLink, error) {
	r, err := s.byNumber(ctx, project, func(p Project) request {
		return post(template, p).check(route.CheckID(name, targetID)).withJSON(map[string]int64{name: targetID})
	})
	if err != nil {
		return nil, err
	}
	return call[JobTokenScopeLink](ctx, s.client, r)
}

func (s *JobTokenScopeService) remove(ctx context.Context, template string, project Project, targetID int64) error {
	r, err := s.byNumber(ctx, project, func(p Project) request { return del(template, p, id(targetID)) })
	if err != nil {
		return err
	}
	return s.client.exec(ctx, r)
}

// byNumber builds a request for one of the few routes that take no project path.
// Given a path, it first looks the id up.
func (s *JobTokenScopeService) byNumber(ctx context.Context, project Project, build func(Project) request) (request, error) {
	r := build(project)
	if path, _ := route.CleanNamespace("project", string(project)); r.err != nil || route.IsDigits(path) {
		return r, r.err
	}
	found, err := call[Reference](ctx, s.client, get("/projects/:id", project))
	if err != nil {
		return r, err
	}
	return build(ProjectID(found.ID)), nil
}
