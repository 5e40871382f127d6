package gitlabci

import (
	"cmp"
	"errors"
	"fmt"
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
// It ignores OrderBy and Sort too, so for any other order the client reads the whole list
// and sorts it. The replies do not show approvals, priorities, or which milestone is
// #upcoming or #started, so asking by those is [errors.ErrUnsupported].
//
// GitLab API: GET /projects/:id/deployments/:deployment_id/merge_requests
func (s *DeploymentsService) ListMergeRequests(project Project, deploymentID int64, opts *ListDeploymentMergeRequestsOptions) *Pager[*MergeRequest] {
	o := orZero(opts)
	r := get("/projects/:id/deployments/:deployment_id/merge_requests", project, id(deploymentID)).withQuery(o).takesJobToken()
	r = r.withParam("wip", yesOrNo(o.Draft)).check(o.unsupported())
	labels, notLabels := splitLabels(o.Labels), splitLabels(o.Not.Labels)
	milestone, notMilestone := o.Milestone, o.Not.Milestone
	list := func(part ListOptions) *Pager[*MergeRequest] {
		return newPager[MergeRequest](s.client, r, part, paging.Traits{Volatile: len(r.query) > 0})
	}
	pager := list(o.ListOptions)
	if by, sort := cmp.Or(o.OrderBy, MergeRequestOrderCreatedAt), o.Sort; by != MergeRequestOrderCreatedAt || sort == SortAsc {
		pager.extend = func(paging.Fetch[*MergeRequest]) paging.Fetch[*MergeRequest] {
			return sortedPages(list(ListOptions{}), func(a, b *MergeRequest) int { return compareMergeRequests(a, b, by, sort) })
		}
	}
	return pager.admitting(func(m *MergeRequest) bool {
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
	case o.OrderBy != "" && mergeRequestSortKeys[o.OrderBy] == nil:
		option = "OrderBy " + string(o.OrderBy)
	case slices.Contains(byDate, o.Milestone), slices.Contains(byDate, o.Not.Milestone):
		option = "a Milestone of #upcoming or #started"
	default:
		return nil
	}
	return errs.New(errors.ErrUnsupported, "GitLab ignores %s in the list of a deployment's merge requests", option)
}

// mergeRequestSortKeys has the orders that the client can make. A key is empty if the
// merge request has no such value.
var mergeRequestSortKeys = map[MergeRequestOrder]func(*MergeRequest) string{
	MergeRequestOrderCreatedAt:    func(m *MergeRequest) string { return sortableTime(m.CreatedAt) },
	MergeRequestOrderUpdatedAt:    func(m *MergeRequest) string { return sortableTime(m.UpdatedAt) },
	MergeRequestOrderMergedAt:     func(m *MergeRequest) string { return sortableTime(m.MergedAt) },
	MergeRequestOrderTitle:        func(m *MergeRequest) string { return strings.ToLower(m.Title) },
	MergeRequestOrderMilestoneDue: func(m *MergeRequest) string { return orZero(m.Milestone).DueDate },
	MergeRequestOrderPopularity:   func(m *MergeRequest) string { return fmt.Sprintf("%010d", m.Upvotes) },
}

func sortableTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format("2006-01-02T15:04:05.000000")
}

// compareMergeRequests puts those without a value last, in either direction.
func compareMergeRequests(a, b *MergeRequest, by MergeRequestOrder, sort Sort) int {
	first, second := mergeRequestSortKeys[by](a), mergeRequestSortKeys[by](b)
	if sort == SortAsc && first != "" && second != "" {
		return strings.Compare(first, second)
	}
	return strings.Compare(second, first)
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

	// OrderBy and Sort are by default created_at and desc. OrderBy cannot be a priority.
	OrderBy MergeRequestOrder `url:"order_by,omitempty"`
	Sort    Sort              `url:"sort,omitempty"`
}
