package gitlabci

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
)

// ListMergeRequests returns the merge requests that a deployment shipped, newest
// first. A job token may call it.
//
// GitLab links them some time after the deployment succeeds, and only if the
// environment is in no folder or its tier is production or staging. The first
// deployment gets all that were ever merged into its branch. An unknown
// deployment gives an empty list.
//
// GitLab ignores Labels and Milestone here, also under Not, so the client applies them.
// It also ignores Approved and any other order, and those are [errors.ErrUnsupported].
//
// GitLab API: GET /projects/:id/deployments/:deployment_id/merge_requests
func (s *DeploymentsService) ListMergeRequests(project Project, deploymentID int64, opts *ListDeploymentMergeRequestsOptions) *Pager[*MergeRequest] {
	o := orZero(opts)
	r := get("/projects/:id/deployments/:deployment_id/merge_requests", project, id(deploymentID)).withQuery(o).takesJobToken()
	r = r.withParam("wip", yesOrNo(o.Draft)).check(o.unsupported())
	labels, notLabels := splitLabels(o.Labels), splitLabels(o.Not.Labels)
	milestone, notMilestone := o.Milestone, o.Not.Milestone
	return newPager[MergeRequest](s.client, r, o.ListOptions, paging.Traits{Volatile: len(r.query) > 0}).admitting(func(m *MergeRequest) bool {
		lacks := func(label string) bool { return !m.hasLabel(label) }
		return !slices.ContainsFunc(labels, lacks) && !slices.ContainsFunc(notLabels, m.hasLabel) &&
			(milestone == "" || m.hasMilestone(milestone)) && (notMilestone == "" || !m.hasMilestone(notMilestone))
	})
}

// unsupported refuses what GitLab ignores here, and the client cannot make up for.
func (o *ListDeploymentMergeRequestsOptions) unsupported() error {
	var option string
	switch byDate := []string{"#upcoming", "#started"}; {
	case o.Approved != nil:
		option = "Approved"
	case o.OrderBy != "" && o.OrderBy != MergeRequestOrderCreatedAt:
		option = "OrderBy"
	case o.Sort != "" && o.Sort != SortDesc:
		option = "Sort"
	case slices.Contains(byDate, o.Milestone), slices.Contains(byDate, o.Not.Milestone):
		option = "a Milestone of #upcoming or #started"
	default:
		return nil
	}
	return errs.New(errors.ErrUnsupported, "GitLab ignores %s in the list of a deployment's merge requests", option)
}

// splitLabels reads labels as GitLab does, where a comma parts two of them.
func splitLabels(given []string) (labels []string) {
	for label := range strings.SplitSeq(strings.Join(given, ","), ",") {
		if label = strings.TrimSpace(label); label != "" {
			labels = append(labels, label)
		}
	}
	return labels
}

// hasLabel knows GitLab's None and Any, and its wildcard for the labels of one scope.
func (m *MergeRequest) hasLabel(want string) bool {
	switch {
	case strings.EqualFold(want, "None"):
		return len(m.Labels) == 0
	case strings.EqualFold(want, "Any"):
		return len(m.Labels) > 0
	case strings.HasSuffix(want, "::*"):
		return slices.ContainsFunc(m.Labels, func(label string) bool { return strings.HasPrefix(label, strings.TrimSuffix(want, "*")) })
	}
	return slices.Contains(m.Labels, want)
}

func (m *MergeRequest) hasMilestone(want string) bool {
	if m.Milestone == nil {
		return strings.EqualFold(want, "None")
	}
	return m.Milestone.Title == want || strings.EqualFold(want, "Any")
}

func yesOrNo(choice *bool) string {
	switch {
	case choice == nil:
		return ""
	case *choice:
		return "yes"
	}
	return "no"
}

// ListDeploymentMergeRequestsOptions filters [DeploymentsService.ListMergeRequests].
type ListDeploymentMergeRequestsOptions struct {
	ListOptions
	MergeRequestFilter
	// Not leaves out the merge requests that match it.
	Not MergeRequestFilter `url:"not"`

	State             MergeRequestState `url:"state,omitempty"`
	Scope             MergeRequestScope `url:"scope,omitempty"`
	SourceBranch      string            `url:"source_branch,omitempty"`
	SourceProjectID   int64             `url:"source_project_id,omitempty"`
	TargetBranch      string            `url:"target_branch,omitempty"`
	MergeUserID       int64             `url:"merge_user_id,omitempty"`
	MergeUserUsername string            `url:"merge_user_username,omitempty"`
	Environment       string            `url:"environment,omitempty"`
	// Search looks in titles and descriptions, unless In is "title" or "description".
	Search string `url:"search,omitempty"`
	In     string `url:"in,omitempty"`
	// Draft keeps the merge requests that are drafts, or those that are not.
	Draft *bool `url:"-"`
	// Approved cannot be used, since GitLab ignores it here.
	Approved *bool `url:"-"`

	CreatedAfter   time.Time `url:"created_after,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	CreatedBefore  time.Time `url:"created_before,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	UpdatedAfter   time.Time `url:"updated_after,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	UpdatedBefore  time.Time `url:"updated_before,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	DeployedAfter  time.Time `url:"deployed_after,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	DeployedBefore time.Time `url:"deployed_before,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`

	// OrderBy and Sort can only be created_at and desc, which are the defaults.
	OrderBy MergeRequestOrder `url:"order_by,omitempty"`
	Sort    Sort              `url:"sort,omitempty"`
}
