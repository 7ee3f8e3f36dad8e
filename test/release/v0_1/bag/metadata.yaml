rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 409311140
  files:
  - duration:
      nanoseconds: 409311140
    message_count: 40
    path: bag.mcap
    starting_time:
      nanoseconds_since_epoch: 1798005393703534606
  message_count: 40
  relative_file_paths:
  - bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1798005393703534606
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 5
    topic_metadata:
      name: /a/reading
      offered_qos_profiles: ''
      serialization_format: cdr
      type: zono_diffusion/msg/Reading
      type_description_hash: 
        RIHS01_d9a87afebccb718524623f2ead894a06e1dfc0be385ddcf97fb4d2c0162b38c2
  - message_count: 5
    topic_metadata:
      name: /gate/reading
      offered_qos_profiles: ''
      serialization_format: cdr
      type: zono_diffusion/msg/Reading
      type_description_hash: 
        RIHS01_d9a87afebccb718524623f2ead894a06e1dfc0be385ddcf97fb4d2c0162b38c2
  - message_count: 5
    topic_metadata:
      name: /b/reading
      offered_qos_profiles: ''
      serialization_format: cdr
      type: zono_diffusion/msg/Reading
      type_description_hash: 
        RIHS01_d9a87afebccb718524623f2ead894a06e1dfc0be385ddcf97fb4d2c0162b38c2
  - message_count: 5
    topic_metadata:
      name: /a/measurements
      offered_qos_profiles: ''
      serialization_format: cdr
      type: zono_diffusion/msg/Measurements
      type_description_hash: 
        RIHS01_3c9e0863018c3dca0d13229d2f4035be86bfbe8770db15144aa9d1e0a39f827a
  - message_count: 5
    topic_metadata:
      name: /a/shared
      offered_qos_profiles: ''
      serialization_format: cdr
      type: zono_diffusion/msg/Zonotope
      type_description_hash: 
        RIHS01_9554f3e4632b506ceb94f7dc81a9b6ec51aef652b7f5ecfa6d9be77197f2947c
  - message_count: 5
    topic_metadata:
      name: /a/zonotope
      offered_qos_profiles: ''
      serialization_format: cdr
      type: zono_diffusion/msg/Zonotope
      type_description_hash: 
        RIHS01_9554f3e4632b506ceb94f7dc81a9b6ec51aef652b7f5ecfa6d9be77197f2947c
  - message_count: 5
    topic_metadata:
      name: /monitor/zones
      offered_qos_profiles: ''
      serialization_format: cdr
      type: zono_diffusion/msg/Zones
      type_description_hash: 
        RIHS01_d266dbfad59c81d24483349a9286c70f29f6b9ce54c0172f77f138bfdf427818
  - message_count: 5
    topic_metadata:
      name: /odometry/reading
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  version: 8
