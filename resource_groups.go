package gitlabci

import (
	"context"
	"fmt"
	"time"

	"github.com/gitlabci/gitlabci/internal/codec"
	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// ResourceGroupsService reads and changes a project's resource groups. It cannot create
// one: GitLab does that when a job first names the group.
type ResourceGroupsService struct{ client *Client }

// ResourceGroup is a lock that jobs name with the resource_group keyword. Only one of
// those jobs runs at a time, even if they are in different pipelines.
type ResourceGroup struct {
	ID          int64       `json:"id"`
	Key         string      `json:"key"`
	ProcessMode ProcessMode `json:"process_mode"`
	CreatedAt   time.Time   `json:"created_at"`
	UpdatedAt   time.Time   `json:"updated_at"`
}

func (g *ResourceGroup) listKey() int64 { return g.ID }

// ProcessMode is the order in which waiting jobs get a resource.
type ProcessMode string

// The process modes.
const (
	ProcessModeUnordered        ProcessMode = "unordered"
	ProcessModeOldestFirst      ProcessMode = "oldest_first"
	ProcessModeNewestFirst      ProcessMode = "newest_first"
	ProcessModeNewestReadyFirst ProcessMode = "newest_ready_first"
)

// ErrResourceFree is the error of [ResourceGroupsService.CurrentJob] when no job
// holds the resource. It also matches [ErrNotFound].
var ErrResourceFree = fmt.Errorf("gitlabci: %w: no job holds the resource", ErrNotFound)

// ListResourceGroupsOptions holds the paging options of [ResourceGroupsService.List].
type ListResourceGroupsOptions struct{ ListOptions }

// List returns a project's resource groups.
//
// GitLab API: GET /projects/:id/resource_groups
func (s *ResourceGroupsService) List(project Project, opts *ListResourceGroupsOptions) *Pager[*ResourceGroup] {
	return newPager[ResourceGroup](s.client, get("/projects/:id/resource_groups", project), orZero(opts).ListOptions, paging.Traits{})
}

// Get returns a resource group.
//
// GitLab API: GET /projects/:id/resource_groups/:key
func (s *ResourceGroupsService) Get(ctx context.Context, project Project, key string) (*ResourceGroup, error) {
	return call[ResourceGroup](ctx, s.client, get("/projects/:id/resource_groups/:key", project, segment(key)))
}

// UpdateResourceGroupOptions changes a resource group. A nil field is left alone.
type UpdateResourceGroupOptions struct {
	ProcessMode *ProcessMode `json:"process_mode,omitzero"`
}

// Update changes a resource group.
//
// GitLab API: PUT /projects/:id/resource_groups/:key
func (s *ResourceGroupsService) Update(ctx context.Context, project Project, key string, opts *UpdateResourceGroupOptions) (*ResourceGroup, error) {
	return call[ResourceGroup](ctx, s.client, put("/projects/:id/resource_groups/:key", project, segment(key)).repeatable().withJSON(orZero(opts)))
}

// ListUpcomingJobsOptions holds the paging options of [ResourceGroupsService.ListUpcomingJobs].
type ListUpcomingJobsOptions struct{ ListOptions }

// ListUpcomingJobs returns the jobs that wait for the resource, in the order that
// its process mode gives them. The jobs have no runner and no artifacts filled in.
//
// GitLab API: GET /projects/:id/resource_groups/:key/upcoming_jobs
func (s *ResourceGroupsService) ListUpcomingJobs(project Project, key string, opts *ListUpcomingJobsOptions) *Pager[*Job] {
	r := get("/projects/:id/resource_groups/:key/upcoming_jobs", project, segment(key))
	return newPager[Job](s.client, r, orZero(opts).ListOptions, paging.Traits{})
}

// CurrentJob returns the job that holds the resource. If no job does, the error is
// [ErrResourceFree].
//
// GitLab API: GET /projects/:id/resource_groups/:key/current_job
func (s *ResourceGroupsService) CurrentJob(ctx context.Context, project Project, key string) (*Job, error) {
	var job *Job
	r := get("/projects/:id/resource_groups/:key/current_job", project, segment(key))
	err := s.client.send(ctx, r, false, func(reply *transport.Reply) error {
		if codec.IsNull(reply.Body) {
			return nil
		}
		return decodeReply(reply, &job, ownTypes)
	})
	switch {
	case err != nil:
		return nil, err
	case job == nil:
		return nil, ErrResourceFree
	}
	return job, nil
}
