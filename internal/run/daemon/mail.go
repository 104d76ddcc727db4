package daemon

import (
	"context"
	"io"
	"time"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/leaf/mailer"
)

// mailTimeout is how long a stop waits for queued mail.
const mailTimeout = 5 * time.Second

func (d *Daemon) startMail(printTo io.Writer) {
	d.mailer = mailer.New(mailer.Options{Logger: d.logger, Print: printTo, Now: d.now})
	d.setMail(d.started.Mail)
}

func (d *Daemon) setMail(mail *config.Mail) {
	if mail == nil {
		d.mailer.Set(nil)
	} else {
		d.mailer.Set(&mail.Server)
	}
}

func (d *Daemon) stopMail() {
	ctx, cancel := context.WithTimeout(context.Background(), mailTimeout)
	defer cancel()
	d.mailer.Close(ctx)
}
