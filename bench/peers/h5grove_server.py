"""h5grove's FastAPI routes under uvicorn: h5grove_server.py FOLDER --port PORT"""

import sys

import uvicorn
from fastapi import FastAPI
from h5grove.fastapi_utils import router, settings

settings.base_dir = sys.argv[1]
app = FastAPI()
app.include_router(router)
app.get("/healthz")(lambda: {})
uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[-1]), log_level="warning")
