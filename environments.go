package gitlabci

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// EnvironmentsService manages the places that a project deploys to. Its methods
// take an environment's id, which [EnvironmentsService.List] finds from a name.
type EnvironmentsService struct{ client *Client }

// EnvironmentState says whether an environment is in use.
type EnvironmentState string

// The states of environments.
const (
	EnvironmentStateAvailable EnvironmentState = "available"
	EnvironmentStateStopping  EnvironmentState = "stopping" // its on_stop jobs have not finished
	EnvironmentStateStopped   EnvironmentState = "stopped"
)

// EnvironmentTier is what an environment is for, whatever its name.
type EnvironmentTier string

// The tiers of environments.
const (
	EnvironmentTierProduction  EnvironmentTier = "production"
	EnvironmentTierStaging     EnvironmentTier = "staging"
	EnvironmentTierTesting     EnvironmentTier = "testing"
	EnvironmentTierDevelopment EnvironmentTier = "development"
	EnvironmentTierOther       EnvironmentTier = "other"
)

// AutoStopSetting says when an environment may be stopped.
type AutoStopSetting string

// The settings for stopping.
const (
	AutoStopSettingAlways     AutoStopSetting = "always"
	AutoStopSettingWithAction AutoStopSetting = "with_action" // only if it has an on_stop job
)

// EnvironmentSummary is an environment inside another object.
type EnvironmentSummary struct {
	ID          int64     `json:"id"`
	Name        string    `json:"name"`
	Slug        string    `json:"slug"`
	ExternalURL string    `json:"external_url"`
	CreatedAt   time.Time `json:"created_at"`
	UpdatedAt   time.Time `json:"updated_at"`
}

// Environment is a place that a project deploys to, such as production.
type Environment struct {
	EnvironmentSummary
	Description     string           `json:"description"`
	State           EnvironmentState `json:"state"`
	Tier            EnvironmentTier  `json:"tier"`
	AutoStopAt      time.Time        `json:"auto_stop_at"`
	AutoStopSetting AutoStopSetting  `json:"auto_stop_setting"`
	// Project comes from every method except Get.
	Project *ProjectSummary `json:"project"`
	// LastDeployment comes only from Get. It is the successful deployment that
	// finished last, which need not be the newest one.
	LastDeployment *Deployment `json:"last_deployment"`

	// These three are set only if the environment has an agent that the caller may see.
	ClusterAgent        *ClusterAgent `json:"cluster_agent"`
	KubernetesNamespace string        `json:"kubernetes_namespace"`
	FluxResourcePath    string        `json:"flux_resource_path"`

	// These two come only from old servers.
	EnableAdvancedLogsQuerying bool   `json:"enable_advanced_logs_querying"`
	LogsAPIPath                string `json:"logs_api_path"`
}

func (e *Environment) listKey() int64 { return e.ID }

// ClusterAgent connects GitLab to a Kubernetes cluster.
type ClusterAgent struct {
	ID              int64            `json:"id"`
	Name            string           `json:"name"`
	ConfigProject   *ProjectIdentity `json:"config_project"`
	CreatedAt       time.Time        `json:"created_at"`
	CreatedByUserID int64            `json:"created_by_user_id"`
	// IsReceptive is set when GitLab connects to the agent, and not the agent to GitLab.
	IsReceptive bool `json:"is_receptive"`
}

// ListEnvironmentsOptions filters [EnvironmentsService.List].
type ListEnvironmentsOptions struct {
	ListOptions
	// Name keeps the one environment that has exactly this name.
	Name string `url:"name,omitempty"`
	// Search matches the start of a name, or of the part after a folder such as
	// "review/". It needs 3 characters or more, and cannot be used with Name.
	Search string           `url:"search,omitempty"`
	State  EnvironmentState `url:"states,omitempty"`
}

// List returns a project's environments, oldest first and stopped ones included.
// A job token may call it.
//
// GitLab API: GET /projects/:id/environments
func (s *EnvironmentsService) List(project Project, opts *ListEnvironmentsOptions) *Pager[*Environment] {
	o := orZero(opts)
	r := get("/projects/:id/environments", project).withQuery(o).takesJobToken()
	return newPager[Environment](s.client, r, o.ListOptions, paging.Traits{Order: paging.OldestFirst, Volatile: o.State != ""})
}

// Get returns an environment with its last successful deployment. A job token
// may call it.
//
// GitLab API: GET /projects/:id/environments/:environment_id
func (s *EnvironmentsService) Get(ctx context.Context, project Project, environmentID int64) (*Environment, error) {
	return call[Environment](ctx, s.client, getEnvironmentRequest(project, environmentID))
}

func getEnvironmentRequest(project Project, environmentID int64) request {
	return get("/projects/:id/environments/:environment_id", project, id(environmentID)).takesJobToken()
}

// CreateEnvironmentOptions describes a new environment.
type CreateEnvironmentOptions struct {
	// Name is required, and can never be changed.
	Name        string `json:"name"`
	Description string `json:"description,omitzero"`
	ExternalURL string `json:"external_url,omitzero"`
	// Tier is by default GitLab's guess from the name.
	Tier                EnvironmentTier `json:"tier,omitzero"`
	AutoStopSetting     AutoStopSetting `json:"auto_stop_setting,omitzero"`
	ClusterAgentID      int64           `json:"cluster_agent_id,omitzero"`
	KubernetesNamespace string          `json:"kubernetes_namespace,omitzero"`
	FluxResourcePath    string          `json:"flux_resource_path,omitzero"`
}

// Create makes an environment. A name that is taken matches both [ErrInvalid] and
// [ErrConflict]. A job token may call it.
//
// A server older than GitLab 17.8 ignores [AutoStopSettingWithAction]. The error is then
// [errors.ErrUnsupported], and the environment stays without that setting.
//
// GitLab API: POST /projects/:id/environments
func (s *EnvironmentsService) Create(ctx context.Context, project Project, opts *CreateEnvironmentOptions) (*Environment, error) {
	o := orZero(opts)
	return s.write(ctx, post("/projects/:id/environments", project).takesJobToken().require("Name", o.Name != "").withJSON(o), o.AutoStopSetting)
}

// write sends a request that creates or changes an environment, and checks the setting
// that keeps it from being stopped.
func (s *EnvironmentsService) write(ctx context.Context, r request, autoStop AutoStopSetting) (*Environment, error) {
	got, err := call[Environment](ctx, s.client, r)
	// A reply without these two is a stand-in that leaves fields out.
	if err == nil && autoStop == AutoStopSettingWithAction && got.AutoStopSetting == "" && got.Slug != "" && !got.CreatedAt.IsZero() {
		return nil, errs.New(errors.ErrUnsupported, "the server ignored AutoStopSetting, which needs GitLab 17.8; environment %d has the other settings", got.ID)
	}
	return got, err
}

// UpdateEnvironmentOptions changes an environment. A nil field is left alone.
type UpdateEnvironmentOptions struct {
	Description     *string          `json:"description,omitzero"`
	ExternalURL     *string          `json:"external_url,omitzero"`
	Tier            *EnvironmentTier `json:"tier,omitzero"`
	AutoStopSetting *AutoStopSetting `json:"auto_stop_setting,omitzero"`

	// A pointer to 0 or to "" removes one of these three.
	ClusterAgentID      *int64  `json:"cluster_agent_id,omitzero"`
	KubernetesNamespace *string `json:"kubernetes_namespace,omitzero"`
	FluxResourcePath    *string `json:"flux_resource_path,omitzero"`
}

// Update changes an environment. It reports an ignored AutoStopSetting as
// [EnvironmentsService.Create] does. A job token may call it.
//
// GitLab API: PUT /projects/:id/environments/:environment_id
func (s *EnvironmentsService) Update(ctx context.Context, project Project, environmentID int64, opts *UpdateEnvironmentOptions) (*Environment, error) {
	o := orZero(opts)
	body := struct {
		*UpdateEnvironmentOptions
		ClusterAgentID      **int64  `json:"cluster_agent_id,omitzero"`
		KubernetesNamespace **string `json:"kubernetes_namespace,omitzero"`
		FluxResourcePath    **string `json:"flux_resource_path,omitzero"`
	}{o, zeroAsNull(o.ClusterAgentID), zeroAsNull(o.KubernetesNamespace), zeroAsNull(o.FluxResourcePath)}
	r := put("/projects/:id/environments/:environment_id", project, id(environmentID))
	return s.write(ctx, r.repeatable().takesJobToken().withJSON(body), *orZero(o.AutoStopSetting))
}

// zeroAsNull is for a setting that only null removes. Nil is still left out.
func zeroAsNull[T comparable](value *T) **T {
	var zero T
	switch {
	case value == nil:
		return nil
	case *value == zero:
		return new(*T)
	}
	return &value
}

// Delete removes an environment and all its deployments. One that is not stopped
// is [ErrForbidden]. A job token may call it.
//
// GitLab API: DELETE /projects/:id/environments/:environment_id
func (s *EnvironmentsService) Delete(ctx context.Context, project Project, environmentID int64) error {
	return s.client.exec(ctx, del("/projects/:id/environments/:environment_id", project, id(environmentID)).takesJobToken())
}

// StopEnvironmentOptions varies [EnvironmentsService.Stop].
type StopEnvironmentOptions struct {
	// Force marks the environment as stopped without running its on_stop jobs.
	Force bool `json:"force,omitzero"`
}

// Stop runs an environment's on_stop jobs, and returns it as stopping. Without
// such jobs it is stopped at once, or is [ErrInvalid] under [AutoStopSettingWithAction].
// One that is stopped already is returned as it is. A successful deployment makes it
// available again, and so does a week in stopping. A job token may call it.
//
// GitLab API: POST /projects/:id/environments/:environment_id/stop
func (s *EnvironmentsService) Stop(ctx context.Context, project Project, environmentID int64, opts *StopEnvironmentOptions) (*Environment, error) {
	o := orZero(opts)
	r := post("/projects/:id/environments/:environment_id/stop", project, id(environmentID)).takesJobToken().withJSON(o)
	if !o.Force {
		r = r.repeatable()
	}
	environment, err := call[Environment](ctx, s.client, r)
	if o.Force && hasStatus(err, http.StatusInternalServerError) { // GitLab answers so if it is stopped already.
		if now, err := call[Environment](ctx, s.client, getEnvironmentRequest(project, environmentID).optional()); err == nil && now.State == EnvironmentStateStopped {
			return now, nil
		}
	}
	return environment, err
}

// StopStaleEnvironmentsOptions says which environments are stale.
type StopStaleEnvironmentsOptions struct {
	// Before is required, and must lie between ten years and one week ago.
	Before time.Time `json:"before"`
}

// StopStale asks GitLab to stop every unprotected environment that was last
// changed or deployed to before a given time. GitLab does the work after it has
// answered. A job token may call it.
//
// The tier does not matter, so this stops a production that is not protected, and runs
// its on_stop jobs. Without GitLab Premium, no environment can be protected.
//
// GitLab API: POST /projects/:id/environments/stop_stale
func (s *EnvironmentsService) StopStale(ctx context.Context, project Project, opts *StopStaleEnvironmentsOptions) error {
	o := orZero(opts)
	r := post("/projects/:id/environments/stop_stale", project).repeatable().takesJobToken()
	return s.client.exec(ctx, r.require("Before", !o.Before.IsZero()).withJSON(o))
}

// DeleteReviewAppsOptions picks the review apps to delete.
type DeleteReviewAppsOptions struct {
	// Before picks those that were created before this time, however recently
	// they were used. The default is 30 days ago.
	Before time.Time `url:"before,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	// Limit is the most to pick, up to 1,000. The default is 100.
	Limit int `url:"limit,omitempty"`
	// DryRun only reports what would be deleted. It is off unless you set it,
	// although GitLab's own default is a dry run.
	DryRun bool `url:"dry_run"`
}

// ReviewAppDeletion is the result of [EnvironmentsService.DeleteReviewApps].
type ReviewAppDeletion struct {
	ScheduledEntries []EnvironmentSummary `json:"scheduled_entries"`
	// UnprocessableEntries are those that the caller may not delete. GitLab 18.9
	// refuses the whole call if there are any.
	UnprocessableEntries []EnvironmentSummary `json:"unprocessable_entries"`
}

// DeleteReviewApps schedules stopped environments under "review/" to be deleted
// in a week. Each call takes the next batch, and the result is empty when nothing
// is left. If the caller may not delete one of the batch, none is scheduled and
// the error is [ErrInvalid]. A job token may call it.
//
// GitLab API: DELETE /projects/:id/environments/review_apps
func (s *EnvironmentsService) DeleteReviewApps(ctx context.Context, project Project, opts *DeleteReviewAppsOptions) (*ReviewAppDeletion, error) {
	o := orZero(opts)
	r := del("/projects/:id/environments/review_apps", project).withQuery(o).takesJobToken()
	if !o.DryRun {
		r.effect = transport.Once // a repeat would take a second batch
	}
	deletion, err := call[ReviewAppDeletion](ctx, s.client, r)
	if foundNoReviewApps(err) {
		return &ReviewAppDeletion{}, nil
	}
	return deletion, err
}

// foundNoReviewApps spots the 400 with two empty lists that stands for no match.
func foundNoReviewApps(err error) bool {
	var body struct {
		Message *ReviewAppDeletion `json:"message"`
	}
	refusal, refused := errors.AsType[*APIError](err)
	if !refused || refusal.StatusCode != http.StatusBadRequest || json.Unmarshal(refusal.Body, &body) != nil || body.Message == nil {
		return false
	}
	return body.Message.UnprocessableEntries != nil && len(body.Message.UnprocessableEntries) == 0
}
