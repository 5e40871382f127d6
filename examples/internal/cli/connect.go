package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci"
)

// Variables is the part of a help text that says what [gitlabci.FromEnv] reads.
const Variables = `Variables:
  GITLAB_URL    The server. If it is not set, GITLAB_HOST or CI_API_V4_URL
                counts, then the variables of other tools that "go doc
                gitlabci.FromEnv" lists. The default is https://gitlab.com.
  GITLAB_TOKEN  An access token. If it is not set, GITLAB_PRIVATE_TOKEN or
                CI_JOB_TOKEN counts.
  CI_SERVER_TLS_CA_FILE  A file of further certificate authorities to trust.
A web address must be on that server. The token is sent to no other.`

// Connect returns a client for the GitLab that the environment names, and the
// project there that typed names.
func Connect(typed string) (*gitlabci.Client, gitlabci.Project, error) {
	client, err := gitlabci.NewClient(gitlabci.FromEnv())
	if err != nil {
		return nil, "", err
	}
	project, err := Project(client, typed)
	if err != nil {
		return nil, "", withHint(err)
	}
	return client, project, nil
}

// Project reads a project's path, its id, or the web address of one of its pages.
// An address needs its scheme, because a group may have the name of a host.
func Project(client *gitlabci.Client, typed string) (gitlabci.Project, error) {
	if !strings.Contains(typed, "://") {
		return gitlabci.Project(typed), nil
	}
	at, err := client.ParseURL(typed)
	return at.Project, err
}

// Pipeline reads the web address of a pipeline, of one of its jobs, or of the merge
// request that it decides. The PipelineID of the result is always set.
func Pipeline(ctx context.Context, client *gitlabci.Client, address string) (gitlabci.Location, error) {
	at, err := Address(client, address)
	switch {
	case err != nil || at.PipelineID != 0:
		return at, err
	case at.MergeRequestIID != 0:
		return mergeRequestPipeline(ctx, client, at)
	case at.JobID == 0:
		return at, errors.New("that is not the address of a pipeline, a job or a merge request")
	}
	job, err := client.Jobs.Get(ctx, at.Project, at.JobID)
	if err != nil {
		return at, err
	} else if job.Pipeline == nil {
		return at, fmt.Errorf("GitLab did not say which pipeline job %d is in", at.JobID)
	}
	at.PipelineID = job.Pipeline.ID
	return at, nil
}

func mergeRequestPipeline(ctx context.Context, client *gitlabci.Client, at gitlabci.Location) (gitlabci.Location, error) {
	ctx, stop := context.WithTimeout(ctx, time.Minute) // Some pushes never get a pipeline.
	defer stop()
	pipeline, err := client.Pipelines.FindForMergeRequest(ctx, at.Project, at.MergeRequestIID, nil)
	if err != nil {
		return at, err
	}
	return gitlabci.Location{Project: gitlabci.ProjectID(pipeline.ProjectID), PipelineID: pipeline.ID}, nil // It may be in a fork.
}

// Address reads a web address on the client's server.
func Address(client *gitlabci.Client, address string) (gitlabci.Location, error) {
	at, err := client.ParseURL(address)
	if err != nil {
		return at, withHint(err)
	}
	return at, nil
}

func withHint(err error) error { return fmt.Errorf("%w (GITLAB_URL names the server)", err) }
